"""Small HEC-RAS results, laid out as the real ones are, whose answers are closed forms."""

import h5py
import numpy as np
from pyproj import CRS

LOCAL = "+proj=tmerc +lat_0=19.4 +lon_0=-99.1 +k=1 +ellps=WGS84 +type=crs +units="
OUTPUT = "Results/Unsteady/Output/Output Blocks/Base Output/"
SERIES = OUTPUT + "Unsteady Time Series/"
AREA = "Geometry/2D Flow Areas/"
SIDE = 20.0


def slope(x, y):
    return 100 + 0.05 * x


def rising(minute, x, y):
    """A level pool that rises 0.1 m a minute from the lowest ground, and stops at 3.5 m."""
    return 100 + min(0.1 * minute, 3.5) + 0 * x


def slowing(minute):
    """From 5 m/s, by 0.1 m/s a minute, at an angle to the faces."""
    return np.array([0.6, -0.8]) * max(5 - 0.1 * minute, 0)


def write_plan(path, *, unit="m", projection=True, minutes=range(0, 51, 5), **area):
    with h5py.File(path, "w") as file:
        file.attrs["File Type"] = np.bytes_("HEC-RAS Geometry")  # as 5.0.5 has it
        file.attrs["Units System"] = np.bytes_("SI Units" if unit == "m" else "US Customary")
        if projection:
            # Real plans have ESRI's dialect, which PROJ is slow to match: one unit tries it.
            dialect = "WKT1_ESRI" if unit == "ft" else "WKT2_2019"
            file.attrs["Projection"] = np.bytes_(CRS(LOCAL + unit).to_wkt(dialect))
        file[SERIES + "Time"] = np.array(minutes, "f4") / 1440
        summary = file.create_group("Results/Unsteady/Summary")
        summary.attrs["Solution"] = np.bytes_("Unsteady Finished Successfully")
    add_area(path, "valley", **area)
    return path


def add_area(path, name, *, shape=(2, 5), south=0, shear=0, level=rising, velocity=slowing):
    """Cells of `SIDE` m on `slope`, with ghosts around. The maxima are over every whole minute."""
    rows, columns = shape
    y, x = np.indices((rows + 1, columns + 1)).reshape(2, -1) * SIDE
    points = np.column_stack([x + shear * y, y + south])
    first = np.arange(len(points)).reshape(rows + 1, -1)[:-1, :-1].ravel()
    rings = np.column_stack([first, first + 1, first + columns + 2, first + columns + 1]).tolist()
    sides = {}
    for cell, ring in enumerate(rings):
        for ends in zip(ring, ring[1:] + ring[:1], strict=True):
            sides.setdefault(ends[::-1] if ends[::-1] in sides else ends, []).append(cell)
    count = len(rings)
    for ends, cells in sides.items():
        if len(cells) == 1:
            cells.append(len(rings))
            rings.append([*ends, -1, -1])
    ends, rings = np.array(list(sides)), np.array(rings)
    along = points[ends[:, 1]] - points[ends[:, 0]]
    lengths = np.hypot(*along.T)
    normals = along[:, ::-1] * (1, -1) / lengths[:, None]
    centres = np.array([points[ring[ring >= 0]].mean(axis=0) for ring in rings])
    ground = slope(*points.T)[rings[:count]]
    bed = np.append(ground.min(axis=1), [np.nan] * (len(rings) - count))
    full = np.ptp(ground, axis=1) / 2 * SIDE**2
    table = np.column_stack([bed[:count], 0 * full, ground.max(axis=1), full]).reshape(-1, 2)

    def state(minutes):
        levels = [np.maximum(level(minute, *centres.T), bed) for minute in minutes]
        return np.array(levels), np.array([normals @ velocity(minute) for minute in minutes])

    with h5py.File(path, "a") as file:
        size = 1 if file.attrs["Units System"] == b"SI Units" else 1 / 0.3048
        saved = (file[SERIES + "Time"][()] * 1440).round(3)
        spans = np.zeros((len(rings), 2), "i4")
        spans[:count] = np.column_stack([2 * np.arange(count), [2] * count])
        geometry = {
            "Cells Center Coordinate": centres * size,
            "Cells Minimum Elevation": (bed * size).astype("f4"),
            "Cells Surface Area": (~np.isnan(bed) * (SIDE * size) ** 2).astype("f4"),
            "Cells Volume Elevation Info": spans,
            "Cells Volume Elevation Values": table * (size, size**3),
            "Cells FacePoint Indexes": rings,
            "FacePoints Coordinate": points * size,
            "Faces Cell Indexes": list(sides.values()),
            "Faces FacePoint Indexes": ends,
            "Faces NormalUnitVector and Length": np.column_stack([normals, lengths * size]),
        }
        for key, values in geometry.items():
            file[f"{AREA}{name}/{key}"] = values
        computed = np.arange(saved[-1] + 1)
        keys = "Water Surface", "Face Velocity"
        for key, series, every in zip(keys, state(saved), state(computed), strict=True):
            file[f"{SERIES}2D Flow Areas/{name}/{key}"] = (series * size).astype("f4")
            when = np.abs(np.nan_to_num(every)).argmax(axis=0)
            peak = [every[when, np.arange(len(when))] * size, computed[when] / 1440]
            file[f"{OUTPUT}Summary Output/2D Flow Areas/{name}/Maximum {key}"] = np.array(
                peak, "f4"
            )
