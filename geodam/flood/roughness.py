"""Manning's n, from a number, a raster of n, or a raster of land cover."""

from dataclasses import dataclass

import numpy as np
from rasterio.windows import Window

from geodam.errors import InputError, counted, listed, warn
from geodam.flood.choices import ROUGHEST, USUAL_MANNING
from geodam.flood.terrain import Domain, off_the_terrain, within
from geodam.io import fields
from geodam.io.layers import Layer, read_features
from geodam.io.rasters import Raster
from geodam.overlay.grids import source_window
from geodam.translation import Text

# fmt: off
LEGENDS = {
    "WorldCover": {10: 0.12, 20: 0.07, 30: 0.035, 40: 0.04, 50: 0.10, 60: 0.025, 70: 0.02, 80: 0.03,
                   90: 0.06, 95: 0.12, 100: 0.03},
    "NLCD": {11: 0.03, 12: 0.02, 21: 0.04, 22: 0.08, 23: 0.10, 24: 0.15, 31: 0.025, 41: 0.12, 42: 0.12,
             43: 0.12, 51: 0.04, 52: 0.07, 71: 0.035, 72: 0.035, 73: 0.03, 74: 0.03, 81: 0.035, 82: 0.04,
             90: 0.12, 95: 0.06},
}
# fmt: on
_CODES = ("code", "class", "value", "codigo", "clase", "valor", "id")
_NS = ("manning", "n", "manning_n", "mannings_n", "n_manning", "rugosidad", "roughness")
_SAMPLES = 300
_NOTABLE_SHARE = 0.01


@dataclass(frozen=True)
class Roughness:
    manning: float | None
    raster: Raster | None = None
    table: dict[int, float] | None = None
    """By code, if the raster is of land cover."""
    legend: str = ""

    def known(self, domain: Domain, window: Window) -> np.ndarray:
        assert self.raster is not None
        return domain.means(self.raster, window, self._converted, most_split=4)

    def _converted(self, values: np.ndarray) -> np.ndarray:
        assert self.raster is not None
        if self.table is None:
            within(self.raster, 0, ROUGHEST, Text("Manning's n (a land-cover code is not one)"))(
                values
            )
            return values
        codes, positions = np.unique(np.nan_to_num(values), return_inverse=True)
        if unlisted := [f"{code:g}" for code in codes if code and code not in self.table]:
            raise InputError(
                "{raster} holds codes that {legend} lacks: {codes}. "
                "Give a table of code and manning as --manning-table.",
                raster=self.raster.name,
                legend=self.legend,
                codes=listed(unlisted),
            )
        found = np.array([self.table.get(code, np.nan) for code in codes])[positions]
        return np.where(np.isnan(values), np.nan, found.reshape(values.shape))

    def read(self, domain: Domain, window: Window) -> np.ndarray | float:
        usual = USUAL_MANNING if self.manning is None else self.manning
        return (
            usual if self.raster is None else np.nan_to_num(self.known(domain, window), nan=usual)
        )

    def question(self, flooded: np.ndarray) -> None:
        """Given what is `known` of the flooded cells."""
        assert self.raster is not None
        gaps, name = np.count_nonzero(np.isnan(flooded)), self.raster.name
        if gaps and self.manning is None and self.table is None:
            raise InputError(
                "{raster} has no value for {cells} of the terrain. Give it as --manning-raster, with "
                "a number for its gaps as --manning.",
                raster=name,
                cells=counted(gaps, "cell"),
            )
        if self.manning is None and gaps > _NOTABLE_SHARE * len(flooded):
            warn(
                "{raster} has no land cover under {share:.0%} of the flood, where n is taken as {manning}. "
                "See --manning.",
                raster=name,
                share=gaps / len(flooded),
                manning=USUAL_MANNING,
            )
        if smooth := np.count_nonzero(flooded == 0):
            warn(
                "{raster} is 0 in {cells}, which then have no friction.",
                raster=name,
                cells=counted(smooth, "cell"),
            )

    def described(self) -> str:
        if self.raster is not None:
            return self.legend or Text("raster")
        return f"{USUAL_MANNING if self.manning is None else self.manning:g}"


def roughness_of(
    domain: Domain,
    manning: float | None,
    of_n: Raster | None,
    cover: Raster | None,
    table: Layer | None,
) -> Roughness:
    if (raster := of_n or cover) is None:
        if manning is None:
            warn(
                "Manning's n is taken as {usual_manning}. Give your own with --manning.",
                usual_manning=USUAL_MANNING,
            )
        return Roughness(manning)
    if (under := source_window(domain.grid, raster.grid)) is None:
        raise off_the_terrain(raster, domain)
    if cover is None:
        return Roughness(manning, raster)
    if table is not None:
        frame = read_features(table, expected=(_CODES, _NS))
        code = fields.require_field(frame, _CODES)
        codes = fields.known_numbers(frame, code)
        if (repeated := np.flatnonzero([c in codes[:n] for n, c in enumerate(codes)])).size:
            raise fields.cell_error(
                frame, code, int(repeated[0]), "repeats a value or is out of order."
            )
        values = fields.known_numbers(frame, fields.require_field(frame, _NS), low=0, high=ROUGHEST)
        return Roughness(
            manning, cover, dict(zip(codes, values, strict=True)), fields.source_of(frame)
        )
    across, down = (np.indices((_SAMPLES, _SAMPLES)).reshape(2, -1) + 0.5) / _SAMPLES
    seen = cover.sample(under.col_off + across * under.width, under.row_off + down * under.height)
    legend = max(LEGENDS, key=lambda name: np.isin(seen, list(LEGENDS[name])).sum())
    return Roughness(manning, cover, LEGENDS[legend], legend)
