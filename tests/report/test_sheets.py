import base64
import io
import json
import zlib
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
import shapely
from matplotlib.colors import to_rgb
from PIL import Image
from pyproj import Proj

from builders import grid, layer, save
from geodam.report.explorer.page import explorer_data
from geodam.report.fronts import fronts_of
from geodam.report.pictures import Picture, fit
from geodam.report.scene import Cells, Features, Look, extent_of, framed
from geodam.report.sheet import sheet_of

DOT = [Look("Dot", "#000000")]


def drawn(*layers, around):
    (axes,) = sheet_of(replace(framed("Map", around), layers=layers), 4).axes
    axes.figure.canvas.draw()
    return axes


@pytest.mark.parametrize(
    ("crs", "unit_m", "grid_name"),
    [("EPSG:32618", 1, "32618"), ("EPSG:2263", 0.3048006, "2263"), ("EPSG:4326", 1, "32618")],
)
def test_the_scale_bar_is_in_ground_metres_and_the_grid_is_named(crs, unit_m, grid_name):
    block = layer([shapely.box(585e3, 4505e3, 590e3, 4506e3)], "EPSG:32618").to_crs(crs)
    axes = drawn(Features("Block", block.geometry, DOT), around=block)
    (bar,) = axes.artists
    assert bar.txt_label.get_text() == "1 km"
    assert bar.size_bar.get_children()[0].get_width() * unit_m == pytest.approx(1000)
    across, up = np.diff(axes.transData.transform([(0, 0), (1, 1)]), axis=0)[0]
    assert across == pytest.approx(up)
    assert min(len(axes.get_xticks()), len(axes.get_yticks())) >= 2
    assert any(f"EPSG:{grid_name}" in text.get_text() for text in axes.texts)


def test_the_arrow_points_to_true_north():
    place = layer([shapely.Point(-114, 29.5)], "EPSG:4326").to_crs("EPSG:6372")
    (arrow,) = (text for text in drawn(around=place).texts if "↑" in text.get_text())
    convergence = Proj("EPSG:6372").get_factors(-114, 29.5).meridian_convergence
    assert abs(convergence) > 4
    assert arrow.get_rotation() == pytest.approx(convergence % 360, abs=0.05)


def test_names_never_overlap_and_stay_text():
    points = layer(shapely.points(np.random.default_rng(0).uniform(0, 400, (14, 2))))
    names = [f"$x^{n}$ San José de la Montaña" for n in range(14)]
    axes = drawn(Features("Towns", points.geometry, DOT, names=names), around=points)
    written = [text for text in axes.texts if "San José" in text.get_text()]
    assert written[0].get_text().startswith(r"\$x^0\$")
    assert len(written) > 6
    assert not any(
        a.get_window_extent().overlaps(b.get_window_extent()) for a, b in combinations(written, 2)
    )


def test_a_thread_of_flood_survives_a_small_scale_and_is_in_its_place(tmp_path):
    depth = np.zeros((300, 6000))
    depth[:, 4321] = depth[0] = 5
    save(file := tmp_path / "depth.tif", grid(depth, cell=5))
    water = Cells("Depth", file, [(0, "Dry", ""), (9, "Wet", "#0000ff")])
    axes = drawn(water, around=extent_of(water))
    column, row = axes.transData.transform((4321.5 * 5, 700)).astype(int)
    near = np.asarray(axes.figure.canvas.buffer_rgba())[-row, column - 1 : column + 2, :3] / 255
    assert np.abs(near - to_rgb("#0000ff")).max(axis=1).min() < 0.2


def test_a_front_is_where_the_water_is_at_its_time(tmp_path):
    minutes = np.tile((np.arange(500) + 0.5) / 5, (30, 1))  # 100 m a minute
    save(file := tmp_path / "arrival.tif", grid(minutes, cell=20))
    arrival = Cells("Arrival", file, [(1e9, "Any", "#000000")], least_is_worst=True)
    fronts = fronts_of(arrival, None, None, framed("Map", extent_of(arrival)))
    metres = dict(zip(fronts.names, fronts.shapes.centroid.x, strict=True))
    assert metres["30 min"] == pytest.approx(3000, abs=20)
    assert metres["1 h 30 min"] == pytest.approx(9000, abs=20)


def test_shapes_in_several_parts_move_no_other_shape():
    squares = [shapely.box(x, 0, x + 90, 90) for x in range(0, 500, 100)]
    blocks = layer([squares[0], shapely.MultiPolygon(squares[1:3]), *squares[3:]])
    scene = replace(framed("Map", blocks), layers=[Features("Blocks", blocks.geometry, DOT)])
    data = json.loads(zlib.decompress(base64.b64decode(explorer_data(scene, 10**6))))
    steps = [run for shape in data["layers"][0]["shapes"] for run in shape]
    corners = np.cumsum(np.reshape(steps, (-1, 2)), axis=0) / 2 + data["origin"]
    assert corners == pytest.approx(shapely.get_coordinates(squares), abs=0.5)


def test_the_page_keeps_to_its_size_whatever_it_is_given(tmp_path):
    random = np.random.default_rng(0)
    save(file := tmp_path / "depth.tif", grid(random.uniform(0, 9, (400, 400))))
    blocks = layer(shapely.buffer(shapely.points(random.uniform(0, 4e4, (1500, 2))), 90))
    layers = [
        Cells("Depth", file, [(0, "Dry", ""), (9, "Wet", "#0000ff")]),
        Features("Blocks", blocks.geometry, DOT),
    ]
    scene = replace(framed("Map", blocks), layers=layers)
    assert len(explorer_data(scene, 10**7)) > 200_000 > 40_000 > len(explorer_data(scene, 40_000))
    noise = Image.fromarray(random.integers(0, 255, (300, 300, 3), np.uint8))
    noise.save(stream := io.BytesIO(), "PNG")
    fit(pictures := [Picture("Noise", stream.getvalue()) for _ in range(3)], 100_000)
    assert sum(len(one.content) for one in pictures) <= 100_000
