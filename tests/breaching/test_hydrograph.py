import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import geodam
from geodam import GeodamWarning, InputError
from geodam.breaching.opening import Opening
from geodam.errors import collected_warnings

pytestmark = pytest.mark.filterwarnings("ignore:The peak of")
DAM = {"dam_height": 20, "volume": 1e7, "samples": 0}
SUDDEN = {"breach_width": 50, "failure_time": 0.001, "side_slope": 0}


def test_a_tank_drains_over_a_weir_as_the_closed_form():
    table = geodam.breach_hydrograph(**DAM, **SUDDEN, shape_exponent=1).table[5:]
    # A dh/dt = -C b h^1.5. The growing breach passes 1/3.5 of the full flow over its 3.6 s.
    seconds = table["time_h"] * 3600 - 3.6 * (1 - 1 / 3.5)
    head = (20**-0.5 + 1.7 * 50 * seconds / (2 * 5e5)) ** -2
    assert table["flow_m3s"].to_numpy() == pytest.approx(1.7 * 50 * head**1.5, rel=1e-4)


def test_a_vast_reservoir_peaks_at_the_full_trapezoid():
    with pytest.warns(GeodamWarning):
        found = geodam.breach_hydrograph(
            dam_height=20, volume=1e12, breach_width=70, failure_time=1, hours=2, samples=0
        )
    assert found.peak_m3s == pytest.approx(1.7 * 50 * 20**1.5 + 1.35 * 20**2.5, rel=1e-4)
    assert (found.peak_h, found.bottom_width_m) == (1, 50)


def test_a_young_pipe_is_an_orifice():
    pipe = Opening(np.array([40.0]), np.array([100.0]), 0, 20, 0, 1.7, pipe=10)
    coefficient = 1.7 / (2 / 3 * np.sqrt(2 * 9.81))
    orifice = coefficient * 0.4 * 0.2 * np.sqrt(2 * 9.81 * 9)
    assert pipe.flow(1, np.array([19.0])) == pytest.approx(orifice, rel=1e-4)


@pytest.mark.filterwarnings("ignore::geodam.GeodamWarning")
@given(
    height=st.floats(4, 120),
    shape=st.floats(3, 40),
    full=st.floats(0.5, 1.1),
    exponent=st.floats(1, 4),
    mode=st.sampled_from(["overtopping", "piping"]),
)
def test_the_table_holds_the_reservoir(height, shape, full, exponent, mode):
    volume = (shape * height) ** 3
    table = geodam.breach_hydrograph(
        dam_height=height,
        water_height=full * height,
        volume=volume,
        failure_mode=mode,
        shape_exponent=exponent,
        samples=0,
    ).table
    released = np.trapezoid(table["flow_m3s"], table["time_h"] * 3600)
    assert released + table["volume_m3"].iloc[-1] == pytest.approx(volume, rel=0.001)
    assert np.ptp(np.diff(table["time_h"])) < 1e-6
    assert (np.diff(table["volume_m3"]) <= volume * 1e-7).all()


def test_a_storage_table_and_a_late_short_flood():
    depth = np.linspace(0, 22, 221)
    storage = pd.DataFrame({"Cota": 1500 + depth, "Volumen (hm³)": 10 * (depth / 20) ** 2.5})
    shaped = geodam.breach_hydrograph(**DAM)
    tabled = geodam.breach_hydrograph(dam_height=20, storage=storage[::-1], samples=0)
    assert tabled.peak_m3s == pytest.approx(shaped.peak_m3s, rel=1e-3)
    assert tabled.table["stage_m"][0] == 1520
    inflow = pd.DataFrame({"time_min": [0, 900, 910, 920], "flow": [0, 0, 1000, 0]})
    flooded = geodam.breach_hydrograph(**DAM, inflow=inflow)
    assert flooded.released_m3 == pytest.approx(1e7 + 600_000, rel=0.003)
    steady = geodam.breach_hydrograph(**DAM, inflow=inflow.assign(flow=200), hours=12)
    assert steady.table["flow_m3s"].iloc[-1] == pytest.approx(200, rel=1e-4)


@pytest.mark.filterwarnings("ignore::geodam.GeodamWarning")
def test_percentiles_follow_the_published_interval():
    # In a vast reservoir a rectangular breach's peak is proportional to its width.
    vast = {"dam_height": 20, "volume": 1e13, **SUDDEN, "failure_time": 1, "hours": 30}
    found = geodam.breach_hydrograph(**vast, samples=1000)
    ratios = np.array([found.peak_p05, found.peak_p50, found.peak_p95]) / found.peak_m3s
    assert ratios == pytest.approx(np.array([0.4, 1, 2.4]) ** (1.645 / 1.96), rel=0.01)


def test_from_the_command_line(cli):
    flags = {**DAM, "samples": 40, "parameters": "froehlich-2008"}
    summary = cli("breach-hydrograph", **flags, output="q.csv")
    table = pd.read_csv("q.csv")
    assert list(table)[:2] == ["time_h", "flow_m3s"]
    assert summary["mean_width_m"] == pytest.approx(0.27 * 1.3 * 20**0.04 * 1e7**0.32)
    for column in ("flow_p05", "flow_p50", "flow_p95"):
        assert np.trapezoid(table[column], table["time_h"] * 3600) == pytest.approx(1e7, rel=0.003)
    assert summary == cli("breach-hydrograph", **flags, output="q.csv")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"breach_width": 900, "failure_time": 0.01}, "outside the 95% interval"),
        ({"step_min": 30}, "Lower --step-min"),
        ({"hours": 0.3}, "still draining"),
        ({"water_height": 15}, "below the crest"),
    ],
)
def test_warnings(change, message):
    with pytest.warns(GeodamWarning) as said:
        geodam.breach_hydrograph(**DAM, **change)
    assert any(message in str(warning.message) for warning in said)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"volume": None}, "--storage"),
        ({"volume": 10}, "Mm³"),
        ({"weir_coefficient": 3.1}, "3.1 in feet"),
        ({"storage": pd.DataFrame({"stage": [0, 20], "volume": [0, 10]})}, "volume_hm3"),
        ({"storage": pd.DataFrame({"stage": [0, 9, 20], "volume": [0, 2e7, 1e7]})}, "data row 3"),
        ({"inflow": pd.DataFrame({"time": [0, 1], "flow": [5, None]})}, "data row 2"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises(InputError, match=message):
        geodam.breach_hydrograph(**{**DAM, **change})


STORAGE = pd.DataFrame({"stage": [100, 110, 120, 130, 135], "volume": [0, 1e6, 4e6, 1e7, 1.4e7]})


def test_a_partial_breach_drains_only_the_top_of_the_pool():
    found = geodam.breach_hydrograph(dam_height=30, storage=STORAGE, breach_height=10, samples=0)
    assert (found.floor_m, found.start_m) == (120, 130)
    assert found.released_m3 == pytest.approx(1e7 - 4e6, rel=0.003)


def test_a_storage_table_that_starts_above_the_bed_needs_the_floor():
    given = {"dam_height": 30, "storage": STORAGE[1:], "samples": 0}
    with pytest.raises(InputError, match="--floor-elevation"):
        geodam.breach_hydrograph(**given)
    found = geodam.breach_hydrograph(**given, floor_elevation=100)
    assert found.released_m3 == pytest.approx(1e7, rel=0.003)


def test_the_top_of_the_breach_fits_the_crest():
    for own in (None, 60, 70):
        with pytest.warns(GeodamWarning, match="cut to fit"):
            found = geodam.breach_hydrograph(
                dam_height=30, volume=1e7, crest_length=70, breach_width=own, samples=0
            )
        assert found.bottom_width_m + 2 * 30 * found.side_slope == pytest.approx(70)
        assert found.mean_width_m == (own or 40)


def test_what_the_crest_does_to_the_peak_is_said():
    vast = {"dam_height": 20, "volume": 1e13, "failure_time": 1, "hours": 2, "side_slope": 0}
    with collected_warnings() as said:
        found = geodam.breach_hydrograph(**vast, crest_length=50, samples=40)
    # Eq. 3 and 4 would open it to their geometric mean.
    width = np.sqrt((2.5 * 20 + 54.9) * 0.1803 * 1.4 * 20**0.19 * 1e13**0.32)
    free, cut = 1.7 * 20**1.5 * np.array([width, 50])
    peaks = re.search(r"from (\d+) to (\d+) m³/s", " ".join(said).replace(",", "")).groups()
    assert list(map(float, peaks)) == pytest.approx([free, cut], rel=1e-3)
    assert found.peak_p95 == pytest.approx(cut, rel=1e-4)
