"""The plugin under test is the one in the zip that `make zip` builds."""

import gc
import os
import sys
import zipfile

import pytest
from machines import mirror_of_python
from qgis.core import QgsApplication, QgsMapLayer, QgsProject
from qgis.gui import QgsAbstractProcessingParameterWidgetWrapper as Picker
from qgis.gui import QgsLayerTreeView
from qgis.PyQt import sip
from qgis_helpers import ENGINE, finish_tasks, plugin_zip


@pytest.fixture(scope="session")
def plugin(qgis_app, qgis_iface, qgis_processing, tmp_path_factory):
    # Later versions load results through the layer panel, which pytest-qgis's interface lacks.
    panel = QgsLayerTreeView()
    qgis_iface.layerTreeView = lambda: panel
    folder = tmp_path_factory.mktemp("plugins")
    with zipfile.ZipFile(plugin_zip()) as archive:
        archive.extractall(folder)
    sys.path.insert(0, str(folder))
    os.environ["GEODAM_PYTHON"] = str(ENGINE)
    from qgis.analysis import QgsNativeAlgorithms

    import geodam_qgis

    if not QgsApplication.processingRegistry().providerById("native"):
        QgsApplication.processingRegistry().addProvider(QgsNativeAlgorithms())
    loaded = geodam_qgis.classFactory(None)
    loaded.initGui()
    yield loaded
    # Layers, and the field pickers that hold some, crash Python at exit if they outlive GDAL.
    for thing in gc.get_objects():
        if issubclass(type(thing), Picker) and not sip.isdeleted(thing):
            sip.delete(thing)
    for thing in gc.get_objects():
        if (
            issubclass(type(thing), QgsMapLayer)
            and not sip.isdeleted(thing)
            and sip.ispyowned(thing)
        ):
            sip.delete(thing)
    loaded.unload()


@pytest.fixture(scope="session")
def python_mirror(tmp_path_factory):
    """The variables that have uv take its Python from a local archive."""
    return mirror_of_python(tmp_path_factory.mktemp("mirror"))


@pytest.fixture
def project(plugin):
    yield QgsProject.instance()
    QgsProject.instance().clear()
    gc.collect()
    finish_tasks()  # or QGIS waits for a dialog's tasks when it exits
