"""A step that is listed here is a command, a QGIS algorithm and a reference page."""

from geodam.report.step import STEP as REPORT
from geodam.steps import STUDY_STEPS

STEPS = STUDY_STEPS | {REPORT.name: REPORT}
