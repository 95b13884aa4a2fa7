"""The catalogue. A step that is listed here is a command, a QGIS algorithm and a reference page."""

from geodam.steps import flood_severity, life_loss, pipe_damage, population_at_risk, supply_deficit
from geodam.steps.declaration import Step

STEPS: dict[str, Step] = {
    module.STEP.name: module.STEP
    for module in (pipe_damage, supply_deficit, flood_severity, population_at_risk, life_loss)
}
