import json
import shutil
import time
from pathlib import Path

from qgis.core import (
    QgsApplication,
    QgsFeature,
    QgsGeometry,
    QgsProcessingAlgRunnerTask,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsVectorLayer,
)

ROOT = Path(__file__).parents[2]
ENGINE = ROOT / ".venv" / "bin" / "python"
# Debian 12's wrapper passes a flag that its own QGIS refuses.
QGIS_PROCESS = shutil.which("qgis_process.bin") or "qgis_process"
QUAKE = ROOT / "sample_data" / "earthquake"
DAM = ROOT / "sample_data" / "dam_break"
FLOOD = {name.upper(): str(DAM / f"{name}.tif") for name in ("depth", "velocity", "arrival")}
SHAKING = {"PGV": str(QUAKE / "pgv_strong_ew.tif"), "ZONES": str(QUAKE / "zones.geojson")}
TEMPORARY = "TEMPORARY_OUTPUT"
# The population at risk of Huamán, Huanchi and Quispe's table 5, which gives 413.24 lives.
PAPER_CSV = "town,par_low,par_medium,par_high,arrive_min\nUno,14,18,192,14\nDos,21,75,351,36\n"


def plugin_zip():
    (archive,) = (ROOT / "dist").glob("geodam_qgis-*.zip")
    return archive


def run(step, parameters, **options):
    from qgis import processing

    return processing.run(f"geodam:{step}", {"OUTPUT": TEMPORARY, **parameters}, **options)


def finish_tasks():
    while QgsApplication.taskManager().countActiveTasks():
        QgsApplication.processEvents()
        time.sleep(0.01)


def run_batch(name, rows):
    """Fill in the batch dialog and press Run."""
    from processing.gui.BatchAlgorithmDialog import BatchAlgorithmDialog

    algorithm = QgsApplication.processingRegistry().createAlgorithmById(f"geodam:{name}")
    outputs = {output.name() for output in algorithm.destinationParameterDefinitions()}
    dialog = BatchAlgorithmDialog(algorithm)
    panel = dialog.mainWidget()
    while panel.batchRowCount() < len(rows):
        panel.addRow()
    for row, values in enumerate(rows):
        for wrapper in panel.wrappers[row]:
            if wrapper and (key := wrapper.parameterDefinition().name()) in values.keys() - outputs:
                wrapper.setParameterValue(values[key], panel.context_generator.processingContext())
        for key in outputs:
            cell = panel.tblParameters.cellWidget(row + 1, panel.parameter_to_column[key])
            cell.setValue(str(values[key]))
    dialog.runAlgorithm()
    while not dialog.runButton().isEnabled():  # later versions run each row as a task
        QgsApplication.processEvents()
        time.sleep(0.01)
    finish_tasks()


def memory_layer(definition, rows):
    """Each row is (WKT or None, attributes...)."""
    layer = QgsVectorLayer(definition, "my layer", "memory")
    for wkt, *attributes in rows:
        feature = QgsFeature(layer.fields())
        if wkt:
            feature.setGeometry(QgsGeometry.fromWkt(wkt))
        feature.setAttributes(attributes)
        assert layer.dataProvider().addFeature(feature)
    return layer


def column(layer, name):
    layer = QgsVectorLayer(layer) if isinstance(layer, str) else layer
    return [feature[name] for feature in layer.getFeatures()]


class Recorder(QgsProcessingFeedback):
    def __init__(self):
        super().__init__()
        self.warnings, self.progress_seen = [], []
        self.progressChanged.connect(self.progress_seen.append)

    def pushWarning(self, warning):
        self.warnings.append(warning)


def run_as_task(step, parameters, project):
    """In the background, as the dialog runs it."""
    algorithm = QgsApplication.processingRegistry().algorithmById(f"geodam:{step}")
    context, feedback, done = QgsProcessingContext(), Recorder(), []
    context.setProject(project)
    task = QgsProcessingAlgRunnerTask(algorithm, parameters, context, feedback)
    task.executed.connect(lambda ok, results: done.append((ok, results)))
    QgsApplication.taskManager().addTask(task)
    while not done:
        QgsApplication.processEvents()
        time.sleep(0.01)
    assert done[0][0], feedback.textLog()
    return done[0][1]


def record_of(result):
    return json.loads(Path(f"{result}.geodam.json").read_text(encoding="utf-8"))
