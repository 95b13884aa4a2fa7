"""Small studies in a scratch folder, with their solvers' calls counted."""

from collections import Counter
from pathlib import Path

import pytest
import shapely

from floods import in_degrees, layer, valley
from geodam import runner
from geodam.flood import kept
from geodam.io import writers
from geodam.supply import recovery, tally


@pytest.fixture
def solved(tmp_path, monkeypatch):
    """Reports and plots take most of a small study's time, so they are left blank."""
    calls = Counter()

    def count(module, name, stage):
        own = getattr(module, name)

        def counted(*arguments):
            calls[stage] += 1
            return own(*arguments)

        monkeypatch.setattr(module, name, counted)

    def report(result, page, title, language):
        page.path.write_text(f"{title} {language}")
        return ["Few are in the way."]

    count(kept, "solve", "flood")
    count(tally, "in_parts", "runs")
    count(recovery, "in_parts", "recoveries")
    count(runner._Job, "computed", "study")
    monkeypatch.setattr(runner, "_report_on", report)
    monkeypatch.setattr(writers, "write_figure", lambda figure, file, record: file.touch())
    (tmp_path / "job").mkdir()
    monkeypatch.chdir(tmp_path / "job")
    return calls


@pytest.fixture
def dam(solved):
    writers.write_raster(valley(60, length=2000, dam=15)[0], Path("dem.tif"), {})
    # It crosses itself, which draws a warning that names its file.
    town = shapely.Polygon([(350, -20), (450, 20), (450, -20), (350, 20)])
    layer(town, population=[100]).to_file("census.gpkg", layer="blocks")
    return dict(zip(("lon", "lat"), in_degrees(-30, 40), strict=True)) | {
        "dam_height": 15,
        "volume": 2e6,
        "terrain": "dem.tif",
        "blocks": "census.gpkg|layername=blocks",
        "samples": 0,
        "duration": 600,
        "cell_size": 60,
        "runs": 20,
        "workers": 1,
        "output_dir": "study",
    }
