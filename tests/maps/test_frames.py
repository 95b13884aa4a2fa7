import numpy as np
import pytest
import shapely
from pyproj import CRS, Geod

from builders import layer
from geodam.maps.contours import shaking_contours
from geodam.maps.frames import map_crs, network_sheets, valley_sheets

UTM = "EPSG:32614"


def winding(length_km, crs):
    """A flood 600 m wide that runs north in bends, with a lake off to one side."""
    north = np.linspace(0, 1000 * length_km, 400)
    valley = shapely.LineString(np.column_stack([5e5 + 1500 * np.sin(north / 1500), 2e6 + north]))
    flood = valley.buffer(300).union(shapely.Point(507_000, 2_002_000).buffer(900))
    dam = shapely.LineString([(499_800, 2e6), (500_200, 2e6)])
    return layer([flood], UTM).to_crs(crs), layer([valley, dam], UTM).to_crs(crs)


@pytest.mark.parametrize(("length_km", "crs"), [(6, UTM), (40, "EPSG:4326"), (150, "EPSG:3857")])
def test_the_sheets_hold_all_of_a_flood_from_the_dam_down(length_km, crs):
    flood, course = winding(length_km, crs)
    sheets = valley_sheets(flood, course, 15)
    assert sheets.crs == UTM
    assert 1 < len(sheets) <= 24
    assert sheets.union_all().contains(flood.to_crs(UTM).geometry[0])
    assert sheets.geometry[0].contains(shapely.Point(5e5, 2e6))
    assert sheets["from_km"].is_monotonic_increasing
    assert sheets["to_km"].max() == pytest.approx(course.to_crs(UTM).length[0] / 1000, rel=0.01)
    sides = sheets.bounds[["maxx", "maxy"]].to_numpy() - sheets.bounds[["minx", "miny"]].to_numpy()
    assert sides == pytest.approx(np.tile(sides[0, 0] * np.array([1, 0.75]), (len(sides), 1)))


def test_a_networks_sheets_hold_every_pipe_and_none_is_empty():
    corner = [(5e5, 2e6), (508_000, 2e6), (508_000, 2_006_000)]
    pipes = layer([shapely.LineString(corner[:2]), shapely.LineString(corner[1:])], UTM)
    sheets = network_sheets(pipes)
    assert sheets.union_all().contains(pipes.union_all())
    assert sheets.intersects(pipes.union_all()).all()


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:3857", "EPSG:2263", "EPSG:32618"])
def test_a_kilometre_of_the_map_is_one_of_ground(crs):
    lon, lat, _ = Geod(ellps="WGS84").fwd(-74, 40.7, 30, 1000)
    line = layer([shapely.LineString([(-74, 40.7), (lon, lat)])], "EPSG:4326").to_crs(crs)
    chosen = map_crs(tuple(line.total_bounds), CRS(crs))
    metres = line.to_crs(chosen).length[0] * chosen.axis_info[0].unit_conversion_factor
    assert metres == pytest.approx(1000, rel=0.001)
    assert (chosen == crs) == (crs in ("EPSG:2263", "EPSG:32618"))


def test_contours_of_a_plane_lie_where_it_has_their_value():
    x, y = (side.ravel() for side in np.meshgrid(*[np.arange(0, 5001, 250.0)] * 2))
    pipes = [
        shapely.LineString([(5e5 + a - 9, 2e6 + b), (5e5 + a + 9, 2e6 + b)])
        for a, b in zip(x, y, strict=True)
    ]
    contours = shaking_contours(layer(pipes, UTM, pgv_cms=13 + x / 100))
    assert list(contours["pgv_cms"]) == [20, 30, 40, 50, 60]
    for level, line in zip(contours["pgv_cms"], contours.geometry, strict=True):
        assert shapely.get_coordinates(line)[:, 0] == pytest.approx(
            5e5 + 100 * (level - 13), abs=25
        )
    assert shaking_contours(layer(pipes, UTM, pgv_cms=30 + 0 * x)) is None
