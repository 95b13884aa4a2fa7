"""Real networks, shaking and zones."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import rasterio
import shapely
import wntr
from rasterio.transform import Affine
from scipy.stats import norm

import geodam

NETWORKS = Path(wntr.__file__).parent / "library" / "networks"
KENTUCKY_FEET = "EPSG:3089"
KY4_CENTRE = gpd.GeoSeries([shapely.Point(4_966_000, 3_903_000)], crs=KENTUCKY_FEET).to_crs(4326)[0]


def moved_northridge(data, scratch, centre):
    """The raster as published, in ln(cm/s), with its strongest cell moved to a place."""
    with rasterio.open(data / "shakemap" / "pgv_mean.flt") as source:
        values, cell = source.read(1, masked=True), source.res[0]
    row, column = np.unravel_index(values.argmax(), values.shape)
    transform = Affine(
        cell, 0, centre.x - cell * (column + 0.5), 0, -cell, centre.y + cell * (row + 0.5)
    )
    height, width = values.shape
    layout = {"width": width, "height": height, "count": 1, "dtype": "float32", "nodata": 999}
    with rasterio.open(scratch / "pgv.tif", "w", transform=transform, **layout) as moved:
        moved.write(values.filled(999), 1)
    return {"pgv": scratch / "pgv.tif", "pgv_unit": "ln-cm/s", "pgv_crs": "EPSG:4326"}


def sampled_rates(pipes, pgv_file, points=4000):
    """Pineda and Ordaz's rate by brute force: the mean over evenly spaced points of each pipe."""
    along = shapely.line_interpolate_point(
        pipes.geometry.to_numpy()[:, None], (np.arange(points) + 0.5) / points, normalized=True
    )
    x, y = shapely.get_coordinates(gpd.GeoSeries(along.ravel(), crs=pipes.crs).to_crs(4326)).T
    with rasterio.open(pgv_file) as raster:
        pgv = np.exp(
            raster.read(1)[rasterio.transform.rowcol(raster.transform, x, y)].astype(float)
        )
    rate = np.where(
        pgv < 95, 0.1172 + 0.7281 * norm.cdf(pgv, 51.8964, 19.7811), 0.00137 * pgv + 0.70458
    )
    return np.where(pgv < 5.35, 0, rate).reshape(-1, points).mean(axis=1)


def ky4_under_northridge(data, scratch, checks):
    """ky4, with the Northridge ShakeMap raster moved over it"""
    network = NETWORKS / "ky4.inp"
    shaking = moved_northridge(data, scratch, KY4_CENTRE)
    output = scratch / "damage.gpkg"
    damage = geodam.run("pipe-damage", pipes=network, crs=KENTUCKY_FEET, **shaking, output=output)
    checks.note(
        f"{damage['pipes']} pipes, PGV {damage['pgv_min_cms']:.0f} to {damage['pgv_max_cms']:.0f} "
        "cm/s"
    )
    pipes = gpd.read_file(output)
    error = np.abs(pipes["rate_km"] / sampled_rates(pipes, shaking["pgv"]) - 1).max()
    checks.at_most("rate against 4,000 points a pipe, worst relative difference", error, 5e-4)
    deficits = {}
    for solver in ("epanet", "wntr"):
        summary = geodam.run(
            "supply-deficit",
            network=network,
            damage=output,
            required_pressure=20,
            solver=solver,
            output=scratch / "nodes.gpkg",
        )
        deficits[solver] = summary["deficit"]
        checks.that(
            f"{solver}: deficit {summary['deficit']:.4f} at {summary['failures']} failures; the "
            "whole curve converged",
            not summary["not_converged"],
        )
    checks.at_most(
        "deficit, EPANET against WNTRSimulator", abs(deficits["epanet"] - deficits["wntr"]), 0.005
    )


def solvers_agree(data, scratch, checks):
    """EPANET against WNTRSimulator, on random damage with 30% breaks"""
    for name, most_failed, orders, points in (("Net3", 0.3, 5, 7), ("ky4", 0.15, 2, 3)):
        network, differences = geodam.read_network(NETWORKS / f"{name}.inp"), []
        count, last = network.num_pipes, int(most_failed * network.num_pipes)
        for seed in range(orders):
            random = np.random.default_rng(seed)
            modes = np.where(random.random(count) < 0.3, "break", "leak")
            damage = pd.DataFrame(
                {"pipe_id": network.pipe_name_list, "p_fail": random.random(count), "mode": modes}
            )
            options = {
                "failures": last,
                "max_failures": last,
                "failure_step": -(-last // points),
                "required_pressure": 20,
            }
            for breaks in ("shut-off", "spill"):
                curves = [
                    geodam.supply_deficit(network, damage, breaks=breaks, solver=s, **options).curve
                    for s in ("epanet", "wntr")
                ]
                differences += (curves[0]["deficit"] - curves[1]["deficit"]).abs().tolist()[1:]
        checks.at_most(
            f"{name}, {len(differences)} states up to {most_failed:.0%} failed, worst difference",
            np.max(differences),
            0.005,
        )


def published_inp_files(data, scratch, checks):
    """The Spanish .inp (Latin-1, Darcy-Weisbach) and L-Town (m³/h, demand categories, PRVs)"""
    for name in ("Red1_SI.inp", "L-TOWN.inp"):
        file, crs = data / "networks" / name, "EPSG:32630"
        centre = gpd.GeoSeries([shapely.Point(50, 50)], crs=crs).to_crs(4326)[0]
        shaking, output = moved_northridge(data, scratch, centre), scratch / "damage.gpkg"
        geodam.run("pipe-damage", pipes=file, crs=crs, **shaking, output=output)
        supply = geodam.run(
            "supply-deficit", network=file, damage=output, output=scratch / "nodes.gpkg"
        )
        checks.that(
            f"{name}: deficit {supply['deficit']:.3f} at {supply['failures']} failures; the whole "
            "curve converged",
            not supply["not_converged"],
        )
        # WNTR's own reader and EPANET 2.2, with each pattern replaced by its mean.
        (scratch / "utf8.inp").write_text(file.read_text("latin-1"), encoding="utf-8")
        model = wntr.network.WaterNetworkModel(str(scratch / "utf8.inp"))
        model.options.time.duration = 0
        for _, pattern in model.patterns():
            pattern.multipliers = [pattern.multipliers.mean()]
        pressure = (
            wntr.sim.EpanetSimulator(model).run_sim(str(scratch / "run")).node["pressure"].iloc[0]
        )
        ours = gpd.read_file(scratch / "nodes.gpkg").set_index("node_id")["base_pr_m"]
        checks.at_most(
            "intact pressures against EPANET 2.2, worst (m)",
            (ours - pressure[ours.index]).abs().max(),
            0.01,
        )


def mexico_city_zones(data, scratch, checks):
    """Mexico City's 2017 zones, under 3,000 random pipes"""
    random, files = np.random.default_rng(0), sorted((data / "zones").glob("*.geojson"))
    start = random.uniform((470_000, 2_125_000), (505_000, 2_160_000), (3000, 2))
    lines = shapely.linestrings(
        np.stack([start, start + random.uniform(-600, 600, (3000, 2))], axis=1)
    )
    pipes = gpd.GeoDataFrame({"diam_mm": [150] * 3000}, geometry=lines, crs=32614)
    pipes.to_file(scratch / "pipes.gpkg")
    flags = {"pipes": scratch / "pipes.gpkg", "zones": files, "output": scratch / "damage.gpkg"}
    flags |= moved_northridge(data, scratch, shapely.Point(-99.1, 19.4))
    try:
        refusal = str(geodam.run("pipe-damage", **flags))
    except geodam.InputError as error:
        refusal = str(error)
    checks.that("the undivided Zona III is refused, with the remedy", "Zona III=IIIb" in refusal)
    summary = geodam.run("pipe-damage", **flags, zone_map="Zona III=IIIb")
    zones = (
        pd.concat(map(gpd.read_file, files))
        .set_index("zona")
        .make_valid()
        .segmentize(0.001)
        .to_crs(32614)
    )
    expected = np.full(3000, None)
    for label, zone in (("Zona II", "II"), ("Zona I", "I"), ("Zona III", "IIIb")):  # by rising DPS
        expected[pipes.intersection(shapely.union_all(zones[[label]])).length > 0.01] = zone
    differing = (gpd.read_file(flags["output"])["zone"] != expected).sum()
    checks.at_most(
        f"pipes whose zone differs from a plain overlay ({summary['pipes_crossing_zones']} cross "
        "zones)",
        differing,
        0,
    )


def loma_prieta_grid(data, scratch, checks):
    """The Loma Prieta grid.xml, with a short pipe on each of its points"""
    file = data / "shakemap" / "loma_prieta_grid.xml"
    points = np.loadtxt(file.read_text().split("<grid_data>")[1].split("</")[0].splitlines())
    lines = shapely.linestrings(np.stack([points[:, :2] - 0.01, points[:, :2] + 0.01], axis=1))
    damage = geodam.pipe_damage(gpd.GeoDataFrame(geometry=lines, crs=4326), file)
    checks.at_most(
        f"PGV against the file's own {len(points)} values, worst (cm/s)",
        np.abs(damage["pgv_cms"] - points[:, 3]).max(),
        1e-9,
    )


def repair_plans(data, scratch, checks):
    """Repair plans against the usual orders, at the expected number of failures"""
    quake = Path(__file__).parents[1] / "sample_data" / "earthquake"
    sample = geodam.pipe_damage(
        quake / "network.inp",
        quake / "pgv_strong_ns.tif",
        quake / "zones.geojson",
        pgv2=quake / "pgv_strong_ew.tif",
        crs=32614,
    )
    ky4 = geodam.pipe_damage(
        NETWORKS / "ky4.inp", crs=KENTUCKY_FEET, **moved_northridge(data, scratch, KY4_CENTRE)
    )
    for name, network, damage, crews in (
        ("sample", quake / "network.inp", sample, 2),
        ("ky4", NETWORKS / "ky4.inp", ky4, 5),
    ):
        plan = geodam.repair_plan(network, damage, crews=crews)
        rivals = plan.hours_lost_largest_first, plan.hours_lost_probable_first
        against = ", ".join(
            f"{rival:.2f} ({1 - plan.hours_lost / rival:.0%} saved)" for rival in rivals
        )
        claim = f"{name}, {len(plan.repairs)} failures, {crews} crews: {plan.hours_lost:.2f} service-hours lost"
        checks.that(
            f"{claim}; largest first and most probable first lose {against}",
            plan.hours_lost < 0.9 * min(rivals),
        )


def ky4_from_layers(data, scratch, checks):
    """ky4 rebuilt from GIS layers whose pipe ends miss their nodes by up to 12 m"""
    files = {"pipes": "disconnected_pipes", "pumps": "disconnected_pumps"} | {
        k: k for k in ("junctions", "tanks", "reservoirs")
    }
    layers = {
        kind: gpd.read_file(data / "pipes" / f"ky4_{name}.geojson") for kind, name in files.items()
    }
    options = {
        "diameter_unit": "m",
        "demand_unit": "m3/s",
        "power_unit": "w",
        "length_field": "length",
        "tolerance": 13,
    }
    original = geodam.read_network(NETWORKS / "ky4.inp")
    original.get_pattern("1").multipliers = [1]  # the layers have base demands and no patterns

    def pressures(network):
        intact = pd.DataFrame({"pipe_id": network.pipe_name_list, "p_fail": 0.0, "mode": "leak"})
        nodes = geodam.supply_deficit(network, intact).nodes.set_index("node_id")
        return nodes["pressure_m"][nodes["demand_lps"] > 0]

    def places(network, pipe):
        ends = network.get_link(pipe).start_node, network.get_link(pipe).end_node
        return np.array([end.coordinates for end in ends])

    unnamed = layers["pipes"].drop(columns=["start_node_name", "end_node_name"])
    for how, pipes in (("by node names", layers["pipes"]), ("by snapping alone", unnamed)):
        built = geodam.layers_to_network(**layers | {"pipes": pipes}, **options)
        network = built.network
        checks.at_most(
            f"{how}: links and points left out",
            len(built.unconnected) + len(built.unconnected_nodes),
            0,
        )
        misjoined = {
            n
            for n in original.pipe_name_list
            if not np.allclose(places(network, n), places(original, n), 0, 0.1)
        }
        split = {name.removesuffix(".2") for name in network.pipe_name_list if name.endswith(".2")}
        worst_m = (pressures(network) - pressures(original)).abs().max()
        checks.at_most(
            f"{how}: wrong joins that it did not report",
            len(misjoined - split - set(built.doubtful)),
            0,
        )
        if pipes is unnamed:  # an end that was drawn nearer to the wrong node cannot be told apart
            checks.note(
                f"{len(misjoined)} pipes differ, among {len(built.doubtful)} in doubt; pressures "
                f"differ by up to {worst_m:.2f} m"
            )
        else:
            checks.at_most(f"{how}: pressures against ky4.inp, worst (m)", worst_m, 0.01)


CASES = [
    ky4_under_northridge,
    solvers_agree,
    published_inp_files,
    mexico_city_zones,
    loma_prieta_grid,
    repair_plans,
    ky4_from_layers,
]
