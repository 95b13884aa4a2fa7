"""The breach and tailings regressions against recorded failures."""

import numpy as np
import pandas as pd

import geodam

OBSERVED = {
    "breach_height": "Hb_m",
    "top_width": "Bt_m",
    "mean_width": "Bave_m",
    "failure_time": "Tf_h",
    "peak_flow": "Qp_m3s",
}


def scored(checks, name, rows):
    """Bias and spread are the mean and standard deviation of log10(estimated / observed)."""
    rows = rows.dropna(subset=["value", "observed"])
    errors = np.log10(rows["value"] / rows["observed"])
    held = np.nan
    if "low" in rows and rows["low"].notna().all():
        held = rows["observed"].between(rows["low"], rows["high"]).mean()
    shown = "" if np.isnan(held) else f"{held:.0%}"
    checks.note(f"| {name} | {len(rows)} | {errors.mean():+.2f} | {errors.std():.2f} | {shown} |")
    return errors.mean(), held


def embankment_failures(data, scratch, checks):
    """Each equation on Xu and Zhang's 75 failures: cases, bias, spread, share in the interval"""
    file = data / "dams" / "xu_zhang_2009.csv"
    recorded = pd.read_csv(file).set_index("name")
    found = geodam.breach(file)
    checks.that("every failure is estimated", found.recommended["problem"].isna().all())
    rows = found.estimates[found.estimates["quantity"].isin(OBSERVED)]
    rows = rows.assign(
        observed=[recorded.at[r.dam, OBSERVED[r.quantity]] for r in rows.itertuples()]
    )
    scores = {
        method: scored(checks, f"{quantity} | {method}", part)
        for (quantity, method), part in rows.groupby(["quantity", "method"], observed=True)
    }
    for quantity, stem, unit in (
        ("mean_width", "width", "m"),
        ("failure_time", "time", "h"),
        ("peak_flow", "peak", "m3s"),
    ):
        best = found.recommended[[f"{stem}_{unit}", f"{stem}_lo", f"{stem}_hi"]]
        best = best.set_axis(["value", "low", "high"], axis=1)
        scored(
            checks,
            f"{quantity} | recommended",
            best.assign(observed=recorded[OBSERVED[quantity]].to_numpy()),
        )
    # Least squares leaves no bias on its own cases, so a wrong coefficient would show.
    own = [scores[f"eq-{number}"] for number in (6, 7, 8, 9, 10, 11, 17, 18, 30, 31)]
    checks.at_most(
        "worst bias of Xu and Zhang's on their own cases", max(abs(b) for b, _ in own), 0.1
    )


def froehlich_failures(data, scratch, checks):
    """Froehlich's 2016 peak on the 41 failures that it was fitted to: cases, bias, spread"""
    file = data / "dams" / "froehlich_2016.csv"
    if not file.exists():
        checks.note(f"NOT SCORED: {file} is absent. docs/validation.md says where to find it.")
        return
    recorded = pd.read_csv(file)
    found = geodam.breach(
        # The table has no dam's height, and neither equation takes one.
        dam_height=recorded[["Hb_m", "Hw_m"]].max(axis=1),
        water_height=recorded["Hw_m"],
        breach_height=recorded["Hb_m"],
        volume=recorded["Vw_m3"],
        embankment_width=recorded["Wavg_m"],
        # Internal erosion, and a cut that he counts as such. The rest are causes of overtopping.
        failure_mode=np.where(recorded["mode"].isin(["IE", "OX"]), "piping", "overtopping"),
    ).estimates
    latest, earlier = (
        found[found["method"] == method].assign(observed=recorded["Qp_m3s"].to_numpy())
        for method in ("froehlich-2016", "eq-24")
    )
    checks.that("froehlich-2016 estimates all 41", latest["value"].notna().sum() == 41)
    bias, _ = scored(checks, "peak_flow | froehlich-2016", latest)
    scored(checks, "peak_flow | eq-24, his of 1995", earlier)
    checks.note("These are the equation's own cases, so the score flatters it.")
    checks.at_most("bias of Froehlich's 2016 peak on its own cases", abs(bias), 0.1)


def routed_peaks(data, scratch, checks):
    """The hydrograph's peak on the same failures, from each source of width and time"""
    recorded = pd.read_csv(data / "dams" / "xu_zhang_2009.csv").dropna(subset=["Hd_m", "Qp_m3s"])
    for parameters in ("recommended", "froehlich-2008"):
        peaks = [
            geodam.breach_hydrograph(
                dam_height=dam.Hd_m,
                water_height=dam.Hw_m,
                volume=dam.Vw_m3,
                breach_height=dam.Hb_m,
                failure_mode={"O": "overtopping", "P": "piping"}[dam.mode],
                dam_type=dam.type,
                erodibility=dam.erod,
                parameters=parameters,
                samples=0,
            )
            for dam in recorded.itertuples()
        ]
        rows = recorded.assign(value=[p.peak_m3s for p in peaks], observed=recorded["Qp_m3s"])
        scored(checks, f"peak_flow | hydrograph, {parameters}", rows)
        checks.at_most("worst volume error", max(p.volume_error for p in peaks), 0.001)


def tailings_failures(data, scratch, checks):
    """Released volume on the 41 tailings failures of Rana et al.: cases, bias, spread"""
    recorded = pd.read_csv(data / "dams" / "tailings_rana_2021_subset.csv")
    rows = geodam.tailings_release(dam_height=recorded["H_m"], stored_volume=recorded["VT_m3"])
    for method, part in rows.query("quantity == 'released_volume'").groupby("method"):
        checks.that(f"{method} estimates all 41", part["value"].notna().sum() == 41)
        scored(
            checks,
            f"released_volume | {method}",
            part.assign(observed=recorded["VF_m3"].to_numpy()),
        )


CASES = (embankment_failures, froehlich_failures, routed_peaks, tailings_failures)
