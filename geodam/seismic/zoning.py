"""Where the pipes' seismic zones come from: polygons, a column, or nowhere."""

import numpy as np
import pandas as pd

from geodam.errors import InputError
from geodam.io.layers import Layer, located
from geodam.seismic.inputs import DamageInputs
from geodam.seismic.motion_sources import Given
from geodam.seismic.pipes import periods_s
from geodam.seismic.placing import Placed
from geodam.seismic.zones import stated_zones, worst_zones, zone_column, zone_rows


class Zoning:
    """`table` is the one with a column of zones, where no polygons are given."""

    def __init__(
        self,
        polygons: Layer | None,
        zone_table: Layer | None,
        pgv: Given,
        pipes: pd.DataFrame,
        inputs: DamageInputs,
    ) -> None:
        self._polygons, self._inputs, rule = polygons, inputs, inputs["mode_rule"]
        self._rows, self._map = zone_rows(zone_table), inputs["zone_map"] or {}
        self.table, self.field = None, inputs["zone_field"]
        if polygons is None and (self.field or rule != "hazus" or not pgv.is_map):
            # Under a map of PGV, the pipes' zones may as well be those of pressure.
            trusted = not pgv.is_map or rule == "dps"
            self.table, self.field = zone_column(
                [*pgv.tables, pipes], self.field, self._rows, self._map, trusted=trusted
            )
        self.exists = polygons is not None or self.table is not None
        self.sets_modes = self.exists and rule != "hazus"
        self.columns_read = {"period_s": inputs["period_field"]} if self.exists else {}
        if self.table is pipes:
            self.columns_read["zone"] = self.field
        if rule == "dps" and not self.exists:
            raise InputError(
                "Leak or break by DPS/D needs --zones, or --zone-field for a column of the pipes. "
                "Or set --mode-rule to hazus."
            )

    def columns(self, placed: Placed, diameter_m: np.ndarray) -> dict[str, np.ndarray]:
        if not self.exists:
            return {"zone": np.full(len(diameter_m), None)}
        period_s = periods_s(placed.pipes, diameter_m, self._inputs)
        if self._polygons is None:
            worst = stated_zones(self.table, str(self.field), period_s, self._rows, self._map)
        else:
            zones = located(self._polygons, self._inputs["zones_crs"], "--zones-crs", "polygon")
            worst = worst_zones(
                placed.pipes, placed.lines, period_s, zones, self.field, self._rows, self._map
            )
        columns = {name: worst[name].to_numpy() for name in worst}
        return columns | {"period_s": period_s, "dps_d": columns["dps_m"] / diameter_m}
