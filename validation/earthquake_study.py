"""Drawn shaking against fields drawn apart, and the days without water against a replay through time."""

from pathlib import Path

import numpy as np
import pandas as pd
import rasterio
from earthquake import NETWORKS

import geodam

QUAKE = Path(__file__).parents[1] / "sample_data" / "earthquake"
IRON = {"model": "ala-power", "material": "cast iron"}


def own_fields(pipes, count, random):
    """Unit normals at the pipes' middles, by NumPy, with the manual's correlation."""
    km = pipes.geometry.centroid.get_coordinates().to_numpy() / 1000
    covariance = 0.25 + 0.75 * np.exp(-3 * np.hypot(*(km[:, None] - km).T) / 25.7)
    return random.multivariate_normal(np.zeros(len(km)), covariance, count, method="eigh")


def northridge_fields(data, scratch, checks):
    """The sample's network, moved under the Northridge ShakeMap: repairs and the tank's failure"""
    network, random = geodam.read_network(QUAKE / "network.inp"), np.random.default_rng(0)
    with rasterio.open(data / "shakemap" / "pgv_mean.flt") as file:
        strongest = file.xy(*np.unravel_index(file.read(1, masked=True).argmax(), file.shape))
    crs = f"+proj=tmerc +lon_0={strongest[0]} +lat_0={strongest[1]} +x_0=484000 +y_0=2143500 +ellps=WGS84"
    found = geodam.earthquake_study(
        network, data / "shakemap" / "pgv_mean.flt", crs=crs, runs=4000, recovery_runs=0, **IRON
    )

    def sampled(name, layer):
        with rasterio.open(data / "shakemap" / f"{name}.flt") as file:
            places = layer.geometry.centroid.to_crs(4326).get_coordinates().to_numpy()
            return np.ravel(list(file.sample(places)))

    pipes, risk = found.damage, found.risk
    factors = np.exp(1.173 * sampled("pgv_std", pipes) * own_fields(pipes, 40_000, random))
    counts = random.poisson(factors @ pipes["repairs"].to_numpy())
    theirs = [counts.mean(), *np.percentile(counts, [5, 95])]
    ours = [risk.repairs_mean, risk.repairs_p05, risk.repairs_p95]
    checks.at_most(
        f"repairs' mean and range, {np.round(ours, 1)} against {np.round(theirs, 1)}: difference over the mean",
        np.abs(np.subtract(ours, theirs)).max() / theirs[0],
        0.06,
    )
    tank = risk.facilities[:1]
    pga_g = np.exp(random.normal(sampled("pga_mean", tank), sampled("pga_std", tank), 10**6))
    fails = (pga_g > random.lognormal(np.log(0.7), 0.55, 10**6)).mean()
    checks.at_most(
        f"the tank's chance of failing, {tank['p_down'][0]:.4f} against {fails:.4f}: difference",
        abs(tank["p_down"][0] - fails),
        0.002,
    )


def nested_runs(data, scratch, checks):
    """The sample: the deficit and its spread, against supply-risk run on each of 300 fields"""
    network, random = geodam.read_network(QUAKE / "network.inp"), np.random.default_rng(1)
    given = {"crs": 32614, "pgv_sigma": 0.6, "runs": 10_000, "recovery_runs": 0, "model": "hazus"}
    found = geodam.earthquake_study(network, QUAKE / "pgv_strong_ew.tif", **given)
    pipes, means, within = found.damage, [], []
    for seed, field in enumerate(own_fields(pipes, 300, random)):
        repairs = pipes["repairs"] * np.exp(2.25 * 0.6 * field)
        table = pipes[["pipe_id", "mode", "p_break", "pipe_type"]].assign(
            repairs=repairs, p_fail=-np.expm1(-repairs)
        )
        risk = geodam.supply_risk(network, table, runs=12, seed=seed, workers=1)
        means.append(risk.deficit_mean)
        within.append(12 * risk.deficit_se**2)
    error = np.hypot(np.std(means) / np.sqrt(300), found.risk.deficit_se)
    checks.at_most(
        f"mean deficit {found.risk.deficit_mean:.3f} against {np.mean(means):.3f}: standard errors apart",
        abs(found.risk.deficit_mean - np.mean(means)) / error,
        3,
    )
    between = np.var(means, ddof=1) - np.mean(within) / 12
    ours, theirs = found.risk.spread["by_shaking"][0], between / (between + np.mean(within))
    checks.at_most(
        f"the shaking's share of its variance, {ours:.2f} against {theirs:.2f}: difference",
        abs(ours - theirs),
        0.1,
    )


def recovery_replayed(data, scratch, checks):
    """Days of demand lost as a study counts them, against the same repairs replayed through time"""
    random = np.random.default_rng(2)
    for file, count in (
        (QUAKE / "network.inp", 40),
        (NETWORKS / "Net3.inp", 25),
        (NETWORKS / "ky4.inp", 60),
    ):
        network, steady, replayed = geodam.read_network(file), [], []
        for _ in range(6):
            failed = pd.DataFrame(
                {"pipe_id": random.choice(network.pipe_name_list, count, replace=False)}
            )
            failed["mode"] = np.where(random.random(count) < 0.3, "break", "leak")
            failed["size"] = [-network.get_link(name).diameter for name in failed["pipe_id"]]
            failed["place"] = pd.Index(network.pipe_name_list).get_indexer(failed["pipe_id"])
            failed = failed.sort_values(["mode", "size", "place"]).assign(p_fail=1, leak_m2=0.002)
            risk = geodam.supply_risk(network, failed, runs=1, recovery_runs=1)
            steady.append(24 * risk.aftermath.service_days)
            replayed.append(
                geodam.repair_plan(network, failed, schedule=failed, effort=1).hours_lost_schedule
            )
        checks.note(
            f"{file.name}, service-hours: {np.round(steady, 1)} against {np.round(replayed, 1)}"
        )
        checks.at_most("difference in their sum", abs(sum(steady) / sum(replayed) - 1), 0.05)


CASES = [northridge_fields, nested_runs, recovery_replayed]
