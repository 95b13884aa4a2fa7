"""From a network model and a ShakeMap to the people without water."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd
from typing_extensions import Unpack

from geodam.declaration import part_of
from geodam.epanet.geometry import pipes_layer
from geodam.epanet.inp import Network, as_network
from geodam.errors import warn
from geodam.io import shakemap
from geodam.io.diameters import DIAMETER_NAMES
from geodam.io.fields import find_field
from geodam.io.layers import Layer
from geodam.progress import Progress, silent, stage
from geodam.seismic.damage import pipe_damage
from geodam.seismic.inputs import DamageInputs
from geodam.seismic.motion_sources import Source
from geodam.seismic.pipes import LENGTH
from geodam.seismic.placing import read_pipes
from geodam.supply.failures import pipes_of_rows
from geodam.supply.inputs import Census, StudyRiskInputs
from geodam.supply.people import people_without_water
from geodam.supply.risk import SupplyRisk, risk_of
from geodam.supply.scenario import Scenario
from geodam.supply.segment_ranking import ranked_segments
from geodam.views import as_user_knows

# With fields, pipe-damage is run only for the pipes' lengths, factors, modes and ground.
_ANY_PGV_CMS, _ANY_PGA_G = 30.0, 0.3


class _Sources(DamageInputs, total=False):
    pgv2: Source | None
    pgd: Source | None
    liquefaction: Source | None
    zones: Layer | None
    zone_table: Layer | None
    material_table: Layer | None


class EarthquakeInputs(_Sources, StudyRiskInputs, total=False):
    pipes: Layer | None
    sites: Layer | None
    site_field: str | None
    sites_crs: Any


@dataclass(frozen=True)
class EarthquakeStudy:
    """What `earthquake_study` finds: the results of the steps that it ran."""

    damage: gpd.GeoDataFrame | None
    """Under the median shaking. There is none with ground-motion fields."""
    risk: SupplyRisk
    sites: gpd.GeoDataFrame | None
    segments: gpd.GeoDataFrame | None
    found: dict[str, Any]
    """The inputs that were taken from the ShakeMap of the PGV."""


def earthquake_study(
    network: Network | str | Path,
    pgv: Source | None = None,
    *,
    progress: Progress = silent,
    **inputs: Unpack[EarthquakeInputs],
) -> EarthquakeStudy:
    """Damage the pipes and facilities under drawn shaking, and count who is without water and for how long.

    For the files and the report, call ``geodam.run("earthquake-study", …)``.
    """
    network, found = as_network(network), _in_the_shakemap(pgv, inputs)
    given: Any = inputs | found
    has_fields, liquefies = given["gmf"] is not None, given["liquefaction"] is not None
    if not has_fields and given["pgv_sigma"] is None and given["pgv_sigma_map"] is None:
        warn(
            "No uncertainty was given for the ground motion, so the ranges are too narrow and the mean damage may "
            "be too low. Set --pgv-sigma, the standard deviation of ln PGV: about 0.6 for a scenario, or 0 if "
            "the ground motion is known exactly."
        )
    pga = (_ANY_PGA_G if has_fields else given["pga"]) if liquefies else None
    pipes, crs = _pipes(network, given)
    damage = pipe_damage(
        pipes,
        _ANY_PGV_CMS if has_fields else pgv,
        pga=pga,
        progress=stage(progress, 0, 0.05),
        **part_of(given, _Sources) | {"crs": crs},
    )
    scenario = Scenario(network, damage, given["crs"], given)
    # The magnitude is liquefaction's here, and gives no return period.
    risk = risk_of(
        scenario,
        given | dict.fromkeys(("magnitude", "gr_a", "gr_b")),
        stage(progress, 0.05, 0.95),
        with_facilities=True,
    )
    sites = segments = None
    if given["sites"] is not None:
        own = {name: given[name] for name in ("site_field", "sites_crs")} | part_of(given, Census)
        sites = people_without_water(risk.nodes, sites=given["sites"], **own).sites
    if scenario.segments:
        people = risk.nodes["people"].to_numpy() if "people" in risk.nodes else None
        segments = ranked_segments(
            network, scenario.segments, people, scenario.crs, stage(progress, 0.95, 1)
        )
    return EarthquakeStudy(None if has_fields else damage, risk, sites, segments, found)


def _pipes(network: Network, given: EarthquakeInputs) -> tuple[Any, Any]:
    """With the CRS to impose on them. A layer keeps its own, which need not be the network's."""
    if given["pipes"] is None:
        return network, given["crs"]
    pipes, _ = read_pipes(given["pipes"], given["crs"])
    has_own = getattr(pipes, "crs", None) is not None
    if not isinstance(pipes, gpd.GeoDataFrame):
        pipes = _drawn(pipes, network, given)
    return pipes, None if has_own else given["crs"]


def _drawn(table: pd.DataFrame, network: Network, given: EarthquakeInputs) -> gpd.GeoDataFrame:
    """A plain table, with the network's lines, and its lengths and diameters where the table has none."""
    own = pipes_layer(network, given["crs"]).iloc[pipes_of_rows(network, table, given["id_field"])]
    lacks = {
        "length_m": not given["length_field"] and not LENGTH.find(table),
        "diam_mm": not given["diameter_field"] and not find_field(table, DIAMETER_NAMES),
    }
    added = ["from_node", "to_node", *(name for name, is_lacking in lacks.items() if is_lacking)]
    table = table.assign(**{name: own[name].to_numpy() for name in added})
    drawn = gpd.GeoDataFrame(
        table.drop(columns="geometry", errors="ignore"), geometry=own.geometry.values
    )
    drawn.attrs = table.attrs
    return drawn


def _in_the_shakemap(pgv: Source | None, given: EarthquakeInputs) -> dict[str, Any]:
    """What the user did not give, and the ShakeMap has."""
    if not isinstance(pgv, str | Path):
        return {}
    found: dict[str, Any] = {}
    pgv, pga = as_user_knows(str(pgv)), given["pga"]
    if pga is None:
        found["pga"] = pga = shakemap.beside(pgv, "PGA")
    if given["pgv_sigma"] is None and given["pgv_sigma_map"] is None:
        found["pgv_sigma_map"] = shakemap.beside(pgv, "STDPGV")
    is_open = given["pga_sigma"] is None and given["pga_sigma_map"] is None
    if is_open and given["pgv_sigma"] != 0 and isinstance(pga, str | Path):
        found["pga_sigma_map"] = shakemap.beside(as_user_knows(str(pga)), "STDPGA")
    if given["liquefaction"] is not None and given["magnitude"] is None:
        found["magnitude"] = shakemap.magnitude_in(pgv)
    return {name: value for name, value in found.items() if value is not None}
