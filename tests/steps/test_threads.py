import os
import subprocess
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest

import geodam
from builders import grid, layer, line, save
from geodam.io.writers import write_figure

pytestmark = pytest.mark.filterwarnings("ignore::geodam.GeodamWarning")


def test_overlapping_runs_keep_their_own_warnings_and_leave_the_filters(tmp_path):
    """The first to start is the first to end, which is what undoes `catch_warnings`."""
    save(tmp_path / "pgv.tif", grid([50]))
    started, ended = ({name: threading.Event() for name in "ab"} for _ in range(2))
    for name in "ab":
        lines = line((0, 5), (90, 5)), line((500, 5), (590, 5))
        layer(lines, id=["in", f"far-{name}"]).to_file(tmp_path / f"{name}.gpkg")

    def run(name, waits_for):
        def progress(fraction):
            if not started[name].is_set():
                with warnings.catch_warnings():  # as pandas does
                    warnings.simplefilter("ignore")
                    started[name].set()
                    assert waits_for.wait(60)

        files = {"pipes": f"{name}.gpkg", "pgv": "pgv.tif", "output": f"{name}.csv"}
        paths = {flag: tmp_path / file for flag, file in files.items()}
        try:
            return geodam.run("pipe-damage", progress=progress, **paths)["warnings"]
        finally:
            ended[name].set()

    geodam.pipe_damage(tmp_path / "a.gpkg", tmp_path / "pgv.tif")  # imports add filters too
    before = list(warnings.filters), warnings.showwarning
    with ThreadPoolExecutor(2) as pool:
        first = pool.submit(run, "a", started["b"])
        assert started["a"].wait(60)
        second = pool.submit(run, "b", ended["a"])
    (of_first,), (of_second,) = first.result(), second.result()
    assert "far-a" in of_first
    assert "far-b" in of_second
    assert (warnings.filters, warnings.showwarning) == before


def test_plots_drawn_at_once_are_those_drawn_alone(tmp_path):
    from matplotlib.figure import Figure
    from matplotlib.image import imread

    def plot(name):
        figure = Figure(figsize=(2, 2))
        for row in range(12):  # as a logarithmic axis labels its ticks
            figure.text(0.1, row / 12, rf"$\mathdefault{{10^{{{row}}}}}$")
        write_figure(figure, tmp_path / f"{name}.png", {})
        return imread(tmp_path / f"{name}.png").tobytes()

    with ThreadPoolExecutor(4) as pool:
        together = set(pool.map(plot, "abcd"))
    assert together == {plot("alone")}


FLOODS = """
from concurrent.futures import ThreadPoolExecutor
import numpy as np
from rasterio.transform import from_origin
import geodam

def raster(values):
    return geodam.Raster(values, from_origin(500_000, 2_150_000, 10, 10), "EPSG:32614")

def flood(_):
    columns = np.indices((300, 300))[1]
    given = {"terrain": raster(100 - 0.01 * columns), "initial_depth": raster(1.0 + 0 * columns)}
    return geodam.route_flood(**given, manning=0.03, duration=20).depth.values.tobytes()

with ThreadPoolExecutor(3) as pool:
    assert set(pool.map(flood, range(3))) == {flood(0)}
"""


def test_floods_at_once_on_the_thread_pool_that_numba_falls_back_to():
    settings = {"NUMBA_THREADING_LAYER": "workqueue", "NUMBA_NUM_THREADS": "2"}
    ran = subprocess.run(
        [sys.executable, "-c", FLOODS], env=os.environ | settings, capture_output=True, text=True
    )
    assert ran.returncode == 0, ran.stderr
