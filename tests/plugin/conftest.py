"""The plugin under test is the one in the zip that `make zip` builds."""

import gc
import os
import shlex
import sys
import zipfile

import pytest
from machines import mirror_of_python, script
from qgis.core import QgsApplication, QgsMapLayer, QgsProject
from qgis.gui import QgsAbstractProcessingParameterWidgetWrapper as Picker
from qgis.gui import QgsLayerTreeView
from qgis.PyQt import sip
from qgis_helpers import ENGINE, finish_tasks, plugin_zip

from forked import stand_in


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
def forked_python(plugin):
    """The engine's Python, as the plugin starts it, with the libraries imported."""
    from geodam_qgis import child

    with stand_in(ENGINE, ["-I", "-X", "utf8"], child.environment()) as command:
        yield command


@pytest.fixture(scope="session")
def quick_engine(forked_python, tmp_path_factory):
    """Each step runs once in a new Python, where a missing import would show, and is then forked."""
    text = f"""[ "$1 $2 $3" = "-I -X utf8" ] || exit 1
[ -e "$0.$6" ] && shift 3 && exec {shlex.join(forked_python)} "$@"
: > "$0.$6"
exec {shlex.quote(str(ENGINE))} "$@\""""
    return script(tmp_path_factory.mktemp("engine") / "python", text)


@pytest.fixture(scope="session")
def python_mirror(tmp_path_factory):
    """The variables that have uv take its Python from a local archive."""
    return mirror_of_python(tmp_path_factory.mktemp("mirror"))


@pytest.fixture
def project(plugin, quick_engine, monkeypatch):
    monkeypatch.setenv("GEODAM_PYTHON", str(quick_engine))
    yield QgsProject.instance()
    QgsProject.instance().clear()
    gc.collect()
    finish_tasks()  # or QGIS waits for a dialog's tasks when it exits
