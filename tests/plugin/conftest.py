"""The plugin under test is the one in the zip that `make zip` builds."""

import gc
import os
import sys
import zipfile

import pytest
from qgis.core import QgsApplication, QgsProject
from qgis_helpers import ENGINE, plugin_zip


@pytest.fixture(scope="session")
def plugin(qgis_app, qgis_processing, tmp_path_factory):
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
    loaded.unload()


@pytest.fixture
def project(plugin):
    yield QgsProject.instance()
    QgsProject.instance().clear()
    # A dialog's tasks end through the event loop, and QGIS waits for them when it exits.
    gc.collect()
    while QgsApplication.taskManager().countActiveTasks():
        QgsApplication.processEvents()
