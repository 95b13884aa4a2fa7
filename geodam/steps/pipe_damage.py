"""The pipe-damage step."""

from dataclasses import replace
from typing import Any

from geodam.declaration import Figure, Input, Output, Result, Step, Style, Work, all_of, grouped
from geodam.errors import InputError
from geodam.io.units import PGD_UNITS, PGV_UNITS
from geodam.progress import Progress
from geodam.steps import common_inputs as common


def _run(values: dict[str, Any], progress: Progress) -> Result:
    import numpy as np

    from geodam.seismic.damage import pipe_damage
    from geodam.seismic.ranking import class_table

    damage = pipe_damage(**with_zones_read(values), progress=progress)
    classes = class_table(damage["p_fail"].to_numpy())
    crossing = damage["zones"].dropna().str.contains("+", regex=False) if "zones" in damage else []
    summary = {
        "pipes": len(damage),
        "length_km": damage["length_m"].sum() / 1000,
        "repairs": damage["repairs"].sum(),
        "breaks": damage["exp_breaks"].sum(min_count=1),
        "leaks": damage["exp_leaks"].sum(min_count=1),
        "expected_failures": damage["p_fail"].sum(),
        "expected_breaks": (-np.expm1(-damage["exp_breaks"])).sum(min_count=1),
        "p_fail_max": damage["p_fail"].max(),
        "pgv_min_cms": damage["pgv_cms"].min(),
        "pgv_max_cms": damage["pgv_cms"].max(),
        "pgv_form": damage.attrs["pgv_form"],
        "pgv_read_in": damage.attrs["pgv_read_in"],
        "pipes_unknown": damage["p_fail"].isna().sum(),
        "pipes_crossing_zones": sum(crossing),
        "mode_rule": "hazus" if "p_break" in damage else "dps",
        "unmatched_labels": [
            {"label": label, "length_km": metres / 1000}
            for label, metres in damage.attrs["unmatched_m"].items()
        ],
        "classes": classes.to_dict("records"),
    }
    return Result({"output": damage, "classes": classes}, summary)


def with_zones_read(values: dict[str, Any]) -> dict[str, Any]:
    """The command line takes several files of zones, and their map as text."""
    from geodam.io.layers import read_merged

    zones = (
        read_merged(values["zones"], "polygon", values["zones_crs"], "--zones-crs")
        if values["zones"]
        else None
    )
    return values | {"zones": zones, "zone_map": _zone_map(values["zone_map"])}


def _zone_map(text: str | dict[str, str] | None) -> dict[str, str] | None:
    if not isinstance(text, str):
        return text
    pairs = [pair.split("=") for pair in text.replace(";", ",").split(",") if pair.strip()]
    if any(len(pair) != 2 for pair in pairs):
        raise InputError(
            "--zone-map is '{text}'. Write it as in \"Zona III=IIIb, Lomas=I\".", text=text
        )
    return {label.strip(): zone.strip() for label, zone in pairs}


_MAPS = ("point", "line", "polygon", "")
_STEEL_MODULUS_GPA = 205.93965  # the thesis's 2.1e10 kgf/m²

# fmt: off
STEP = Step(
    name="pipe-damage",
    title="Pipe damage",
    group="Earthquake",
    help="Give each pipe its repair rate, its probability of failing, and whether it would leak "
    "or break. The rate is integrated along the pipe, cell by cell. A pipe that crosses seismic "
    "zones takes the worst of them.",
    method="Bautista Tadeo, Afectación al suministro de agua de las redes de tuberías de "
    "distribución ante un sismo; repair rates of Pineda and Ordaz, ALA 2001 or Hazus",
    tags="seismic, PGV, PGD, ShakeMap, fragility, repair rate, liquefaction, Hazus, ALA",
    example="--pipes network.inp --crs EPSG:32614 --pgv pgv.tif --zones zones.gpkg --output damage.gpkg",
    inputs=(
        *grouped(
            "Pipes",
            Input("pipes", "layer", "Pipes",
                  "A line layer, an EPANET .inp file, or a table with each pipe's length and PGV.",
                  required=True, geometry=("line", ""), suffix=".inp"),
            Input("crs", "crs", "CRS of the pipes",
                  "Such as EPSG:32614. An .inp needs it to be laid over a map; a layer only if its "
                  "own is missing or wrong."),
            *common.DIAMETER,
            common.field("id_field", "Pipe id field",
                         "It must hold the network model's ids for the supply steps. By default, "
                         "one named pipe_id, id or name."),
            common.field("length_field", "Length field (m)",
                         "By default a layer's pipes are measured on the ground, and an .inp's have "
                         "the lengths that it states. A table's are in a column named like length.")),
        *grouped(
            "Shaking",
            Input("pgv", "raster", "Peak ground velocity (PGV)",
                  "A raster; points, polygons or contours; a table of points or of pipes; a ShakeMap "
                  "product; or one number for all pipes. Without it, the pipes' own column is read.",
                  geometry=_MAPS, suffix=".xml"),
            Input("pgv2", "raster", "PGV, second component",
                  "The other horizontal component, if the first holds only one.", suffix=".xml"),
            Input("pgv_unit", "choice", "PGV unit",
                  "auto takes the unit that the file, band or column states, or else cm/s.",
                  default="auto", choices=PGV_UNITS),
            Input("combine", "choice", "Combine the components as",
                  "The thesis takes their resultant; Pineda and Ordaz fitted their rate to the mean.",
                  default="resultant", choices=("resultant", "mean"), advanced=True),
            # Typed, since a list of fields to pick from could not give two.
            common.field("pgv_field", "PGV field",
                         "By default, one with a name like pgv or VMHS. Two components are parted "
                         "by a comma.", parent=""),
            Input("pgv_band", "text", "PGV band",
                  "The raster's band, by number or description. Two components are parted by a comma.",
                  advanced=True),
            common.crs("pgv_crs", "CRS of the PGV")),
        *grouped(
            "Ground deformation",
            Input("pgd", "raster", "Permanent ground deformation (PGD)",
                  "In the same forms as PGV. Its repairs are added to those from shaking, if any is "
                  "given.", geometry=_MAPS, advanced=True),
            Input("pgd_unit", "choice", "PGD unit",
                  "auto takes the unit that the file, band or column states, or else cm.",
                  default="auto", choices=PGD_UNITS, advanced=True),
            Input("pgd_field", "field", "PGD field", "By default, one with a name like pgd.",
                  parent="pgd_layer", or_parent="pipes", advanced=True),
            Input("pgd_band", "text", "PGD band", "The raster's band, by number or description.",
                  advanced=True),
            common.crs("pgd_crs", "CRS of the PGD")),
        *grouped(
            "Liquefaction",
            Input("liquefaction", "raster", "Susceptibility to liquefaction",
                  "Polygons with classes from none to very high, or a raster of Hazus's codes 0 to 5. It needs the "
                  "PGA and the magnitude, which a ShakeMap's grid.xml has.", geometry=("polygon",), advanced=True),
            Input("liquefaction_field", "field", "Susceptibility field", "By default, one named susceptibility or liq.",
                  parent="liquefaction_layer", advanced=True),
            *(replace(one, advanced=True) for one in common.PGA),
            Input("magnitude", "number", "Magnitude", "The moment magnitude, for liquefaction.", within=(4, 9.6),
                  advanced=True),
            Input("water_depth", "number", "Depth to the water table (m)", "The default is Hazus's 5 ft.",
                  default=1.524, within=(0, 100), advanced=True),
            common.crs("liquefaction_crs", "CRS of the susceptibility")),
        *grouped(
            "Repair rates",
            Input("model", "choice", "Repair-rate model",
                  "Pineda–Ordaz was fitted to Mexico City. ALA and Hazus take materials into account.",
                  default="pineda-ordaz", choices=("pineda-ordaz", "ala-linear", "ala-power", "hazus")),
            Input("pgd_form", "choice", "ALA's PGD rate", "ALA recommends the power form.",
                  default="power", choices=("power", "linear"), advanced=True),
            common.field("material_field", "Material field",
                         "Labels such as FoFo, AC, PVC, PEAD, DI or acero. By default, one named "
                         "material. An .inp's [TAGS] are used if most name a material."),
            common.field("joint_field", "Joint field",
                         "Labels such as rubber gasket or soldada. By default, one named joint or "
                         "junta; otherwise each material has its usual joint."),
            common.field("soil_field", "Corrosive soil field", "corrosive or non-corrosive, for ALA's K1."),
            Input("material", "text", "Material of unlabelled pipes",
                  "A label such as cast iron, for pipes that have none.", advanced=True),
            Input("material_table", "table", "Material table",
                  "Your own labels: columns label, and material, joint, k1 or k2.", advanced=True)),
        *grouped(
            "Leak or break",
            Input("zones", "layer", "Seismic zones",
                  "Polygons named I, II, IIIa, IIIb, IIIc and IIId, in one file or several. With no "
                  "zones here or on the pipes, leak or break follows the Hazus shares.",
                  geometry=("polygon",), many=True),
            Input("zone_field", "field", "Zone name field",
                  "Of the zones, or of the pipes if no zones are given. By default, one named zone "
                  "or zona.", parent="zones", or_parent="pipes"),
            Input("mode_rule", "choice", "Leak or break by",
                  "dps is the thesis's DPS/D over 15%, and needs zones. hazus makes 20% of shaking "
                  "failures and 80% of deformation failures breaks. auto is dps if there are zones.",
                  default="auto", choices=("auto", "dps", "hazus"), advanced=True),
            Input("zone_table", "table", "Zone table",
                  "Replaces the NTC 2004 spectra: columns zone, c, a0, ta, tb, r and, optionally, td.",
                  advanced=True),
            Input("zone_map", "text", "Zone names to map",
                  'For names that are not in the zone table, as in "Zona III=IIIb, A=I".',
                  advanced=True),
            common.field("period_field", "Natural period field (s)", "Used before any wall thickness."),
            common.field("thickness_field", "Wall thickness field (mm)",
                         "Without it the wall is 0.005 of the diameter, as the thesis's periods imply."),
            Input("elastic_modulus", "number", "Elastic modulus (GPa)",
                  "For the natural period. The default is the thesis's steel.",
                  default=_STEEL_MODULUS_GPA, within=(0.1, 1000), advanced=True),
            common.crs("zones_crs", "CRS of the zones")),
    ),
    rules=(
        all_of("pgv", when="pgv2", why="That is the first component."),
        all_of("pgv", when="pgv_band"),
        all_of("pgd", when="pgd_band"),
        all_of("liquefaction", when="pga magnitude water_depth liquefaction_field"),
    ),
    outputs=(
        Output("output", "layer", "Pipe damage", "The pipes, with their damage.", geometry="line",
               style=Style("ranges", "p_fail", (
                   (0.02, "Under 2%", "#fee391"), (0.05, "2 to 5%", "#fdb044"),
                   (0.1, "5 to 10%", "#f16913"), (0.2, "10 to 20%", "#bd0026"),
                   (1.0, "Over 20%", "#67000d")))),
        Output("classes", "table", "Probability classes", "The thesis's eleven classes."),
    ),
    figures=(
        Figure("pipes", "Pipes"),
        Figure("length_km", "Length (km)"),
        Figure("repairs", "Expected repairs"),
        Figure("breaks", "Expected breaks"),
        Figure("leaks", "Expected leaks"),
        Figure("expected_failures", "Expected failed pipes"),
        Figure("expected_breaks", "Expected broken pipes"),
        Figure("p_fail_max", "Highest failure probability", "fraction"),
        Figure("pgv_min_cms", "Lowest PGV on a pipe (cm/s)"),
        Figure("pgv_max_cms", "Highest PGV on a pipe (cm/s)"),
        Figure("pgv_form", "PGV given as", "text"),
        Figure("pgv_read_in", "PGV read in", "text"),
        Figure("pipes_unknown", "Pipes with unknown damage"),
        Figure("pipes_crossing_zones", "Pipes that take the worst of several zones"),
        Figure("mode_rule", "Leak or break by", "text"),
        Figure("unmatched_labels", "Unmatched labels", "list"),
        Figure("classes", "Probability classes", "list"),
    ),
    headlines=(("expected_failures",),),
    columns={
        "pipe_id": "Pipe", "length_m": "Length (m)", "pgv_cms": "Peak ground velocity (cm/s)",
        "pgv_cover": "Share with a known PGV", "pgd_cm": "Ground displacement (cm)",
        "pipe_type": "Material and joint", "rate_km": "Repairs per km", "repairs": "Repairs expected",
        "exp_breaks": "Breaks expected", "exp_leaks": "Leaks expected", "p_fail": "Chance of failure",
        "p_class": "Probability class", "zone": "Seismic zone", "period_s": "Period (s)",
        "accel_g": "Spectral acceleration (g)", "dps_m": "Displacement DPS (m)", "dps_d": "DPS over diameter",
        "mode": "Leak or break", "p_break": "Chance that a failure is a break", "diam_mm": "Diameter (mm)",
        "p_from": "From a chance of", "k1": "Factor K1", "k2": "Factor K2", "rank": "Rank",
        "zones": "Zones crossed", "pipes": "Pipes", "pgd_rep": "Repairs from the PGD given",
        "liq_rep": "Repairs from liquefaction", "p_liq": "Chance of liquefaction", "magnitude": "Magnitude",
        "pga_g": "Peak ground acceleration (g)", "water_m": "Depth to the water table (m)",
        "liq_vlow": "Share in ground of very low susceptibility", "liq_low": "Share in ground of low susceptibility",
        "liq_mod": "Share in ground of moderate susceptibility", "liq_high": "Share in ground of high susceptibility",
        "liq_vhigh": "Share in ground of very high susceptibility",
    },
    works=(
        *common.THESIS,
        Work("Pineda, Ordaz (2002), Análisis de vulnerabilidad sísmica en la red primaria de "
             "distribución de agua potable del Distrito Federal",
             lambda run: run["model"] == "pineda-ordaz"),
        Work("FEMA, Hazus Earthquake Model Technical Manual",
             lambda run: "hazus" in (run["model"], run.get("mode_rule")) or "liquefaction" in run),
        Work("American Lifelines Alliance (2001), Seismic Fragility Formulations for Water Systems",
             lambda run: run["model"].startswith("ala")
             or (run["model"] == "pineda-ordaz" and {"pgd", "liquefaction"} & set(run))),
    ),
    words=("number", "raster", "column", "stations", "contours", "polygons", "acceleration", "intensity"),
    run=_run,
)
# fmt: on
