"""The studies' reports in Chromium, in both languages, with the KMZ that comes with one."""

import os
import re
import shutil
import zipfile
from contextlib import contextmanager

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from defusedxml import ElementTree
from playwright.sync_api import expect, sync_playwright
from pyproj import Transformer
from rasterio.enums import Resampling
from rasterio.shutil import copy
from rasterio.vrt import WarpedVRT

import geodam
from builders import DAM, QUAKE, ignoring_warnings, layer

MARKUP = "<img src=x onerror=alert(1)></script>{{7*7}}"
UTM = "EPSG:32614"
WORDS = {
    "en": (
        "Greatest depth (m)",
        "Arrival (min)",
        "People at risk",
        "Dry",
        "Not modelled",
        "No result here",
    ),
    "es": (
        "Tirante máximo (m)",
        "Llegada (min)",
        "Personas en riesgo",
        "Seco",
        "Sin modelar",
        "Sin resultado aquí",
    ),
}
OFFLINE = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
]


@pytest.fixture(scope="module")
def browser():
    names = (os.environ.get("CHROMIUM", "chromium"), "chromium-browser", "google-chrome")
    if not (program := next(filter(None, map(shutil.which, names)), None)):
        assert not os.environ.get("CI"), "CI must test the report in a browser"
        pytest.skip("Install Chromium, or name it in CHROMIUM")
    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program, args=OFFLINE)


@contextmanager
def opened(browser, file):
    """It must ask for no other file, raise no error and run nothing of the user's."""
    page, faults = browser.new_page(viewport={"width": 1000, "height": 900}, offline=True), []
    page.on("pageerror", faults.append)
    page.on("dialog", faults.append)
    page.on("console", lambda said: faults.append(said.text))
    page.on(
        "request",
        lambda asked: asked.url.startswith(("data:", file.as_uri())) or faults.append(asked.url),
    )
    page.goto(file.as_uri())
    page.wait_for_selector(".explorer.ready")
    yield page
    assert page.locator("img[onerror]").count() == 0
    page.set_viewport_size({"width": 360, "height": 640})
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    assert faults == []
    page.close()


def clicked(page, x, y):
    """What the popup says: its headings, and its figures by label."""
    where = page.locator(".explorer")
    pixel = where.evaluate("(map, [x, y]) => map.showPoint(x, y, 0)", [x, y])
    where.click(position=pixel)
    expect(popup := page.locator(".leaflet-popup")).to_have_count(1)
    rows = [row.split("\t") for row in popup.locator("tr").all_inner_texts()]
    page.locator(".leaflet-popup-close-button").dispatch_event("click")
    expect(popup).to_have_count(0)
    return [row[0] for row in rows if len(row) == 1], dict(
        row for row in rows[::-1] if len(row) == 2
    )


def check_printing(page):
    """The findings fill no more than the first sheet, and nothing runs off the side."""
    page.emulate_media(media="print")
    for paper, (width_mm, height_mm) in {"A4": (210, 297), "Letter": (216, 279)}.items():
        width, height = (round(96 / 25.4 * mm) for mm in (width_mm - 32, height_mm - 28))
        page.set_viewport_size({"width": width, "height": height})
        assert page.evaluate("document.documentElement.scrollWidth") <= width, paper
        assert page.locator("#findings").bounding_box()["height"] < height, paper
    assert page.locator("#explore").is_hidden()
    page.emulate_media(media="screen")


def dam_study(folder, language, crs):
    with (
        rasterio.open(DAM / "terrain.tif") as dem,
        WarpedVRT(dem, crs=crs, resampling=Resampling.bilinear, nodata=-9999) as ground,
    ):
        copy(ground, folder / "dem.tif")
    blocks = gpd.read_file(DAM / "blocks.geojson").replace({"town": {"Pueblo Alto": MARKUP}})
    blocks.to_file(folder / "blocks.gpkg")
    sites = shapely.points([(436_000, 2_100_050), (436_000, 2_100_900)])
    layer(sites, UTM, name=["Escuela & <b>", "Clínica"]).to_file(folder / "sites.gpkg")
    files = {name: folder / f"{name}.gpkg" for name in ("blocks", "sites")}
    with ignoring_warnings():
        return geodam.run(
            "dam-study", terrain=folder / "dem.tif", dams=DAM / "dam.geojson", **files, group_field="town",
            cell_size=45, samples=20, runs=20, title=MARKUP, language=language, output_dir=folder / "study",
        )  # fmt: skip


def check_kmz(folder, language):
    """GDAL reads it, and its shapes are the GeoPackage's."""
    with zipfile.ZipFile(folder / "flood.kmz") as archive:
        kml = archive.extract("doc.kml", folder)
    names = [one.text for one in ElementTree.parse(kml).findall(".//{*}name")]
    assert names.count(MARKUP) == 2
    assert "Escuela & <b>" in names
    assert str(folder.parent) not in (folder / "doc.kml").read_text(encoding="utf-8")
    titles = {
        "en": ("Outline of the flood", "Fronts by time"),
        "es": ("Contorno de la inundación", "Frentes por tiempo"),
    }
    for title, name in zip(titles[language], ("outline", "fronts"), strict=True):
        saved, own = (
            gpd.read_file(kml, layer=title),
            gpd.read_file(folder / "plan.gpkg", layer=name),
        )
        apart = saved.to_crs(UTM).hausdorff_distance(own.to_crs(UTM))
        assert len(saved) == len(own)
        assert apart.max() < 0.05


@pytest.mark.parametrize(("language", "crs"), [("en", UTM), ("es", "EPSG:4326")])
def test_a_dams_report(browser, tmp_path, monkeypatch, language, crs):
    if language != "en":  # for speed
        monkeypatch.setattr("geodam.report.appendix._picture", lambda *_: None)
    summary, folder = dam_study(tmp_path, language, crs), tmp_path / "study"
    check_kmz(folder, language)
    depth, arrival, people, dry, *unknown = WORDS[language]
    towns = pd.read_csv(folder / "towns.csv").set_index("group")
    with opened(browser, folder / "report.html") as page:
        text = page.inner_text("#findings")
        assert page.title() == MARKUP
        assert f"{MARKUP} ({towns['par_total'][MARKUP]:.0f})" in text
        assert "Escuela & <b>" in text
        assert "Clínica" not in text
        assert all(paragraph in text for paragraph in summary["findings"])
        assert page.locator("#findings img").count() == 1
        assert not re.search(r"--[a-z]|[a-z]_[a-z]|eq-\d", text)
        pictures = page.locator("#maps img").evaluate_all(
            "all => all.map(one => [one.alt, one.naturalWidth])"
        )
        assert [alt.split(":")[0] for alt, _ in pictures[1:]] == [MARKUP, "Pueblo Bajo"]
        assert all(width > 900 for _, width in pictures)
        assert MARKUP in page.locator(".name").all_inner_texts()

        to_map = Transformer.from_crs(crs, UTM, always_xy=True).transform
        with (
            rasterio.open(folder / "depth.tif") as deep,
            rasterio.open(folder / "arrival.tif") as soon,
        ):
            metres, minutes = deep.read(1), soon.read(1)
            for row, column in np.random.default_rng(0).permutation(np.argwhere(metres > 0))[:4]:
                # Near a corner of the cell, where a grid that is shifted would give its neighbour.
                _, said = clicked(page, *to_map(*deep.transform @ (column + 0.1, row + 0.9)))
                assert float(said[depth]) == pytest.approx(metres[row, column], abs=0.011)
                assert float(said[arrival]) == pytest.approx(minutes[row, column], abs=0.11)
        assert clicked(page, 433_000, 2_100_420)[1][depth] == dry
        assert clicked(page, 440_560, 2_099_850)[1][depth] in unknown  # just past the DEM's edge
        town = gpd.read_file(folder / "plan.gpkg", layer="towns").to_crs(UTM).geometry[0]
        headings, said = clicked(page, town.x, town.y)
        assert MARKUP in headings
        assert f"{towns['par_total'][MARKUP]:.0f}" in said.values()

        tiles = page.locator(".leaflet-tile")
        assert tiles.count() > 0
        page.get_by_label(depth).uncheck()
        expect(tiles).to_have_count(0)
        assert page.get_by_label(people, exact=True).is_checked()
        scale = page.inner_text(".leaflet-control-scale")
        page.click(".leaflet-control-zoom-out")
        expect(page.locator(".leaflet-control-scale")).not_to_have_text(scale)
        check_printing(page)


def test_an_earthquakes_report(browser, tmp_path):
    sites = gpd.read_file(QUAKE / "sites.geojson").replace({"name": {"Hospital Oriente": MARKUP}})
    sites.to_file(tmp_path / "sites.gpkg")
    shaking = {
        "pgv": QUAKE / "pgv_strong_ew.tif",
        "pgv_sigma": 0.5,
        "pga": QUAKE / "pga_strong_g.tif",
    }
    with ignoring_warnings():
        geodam.run(
            "earthquake-study", network=QUAKE / "network.inp", crs=UTM, **shaking, zones=QUAKE / "zones.geojson",
            blocks=QUAKE / "blocks.geojson", sites=tmp_path / "sites.gpkg", runs=50, recovery_runs=2, workers=1,
            output_dir=tmp_path,
        )  # fmt: skip
    worst = gpd.read_file(tmp_path / "study.gpkg", layer="people").nlargest(1, "pop_nowat").iloc[0]
    geodam.run("report", results=tmp_path, language="es", output=tmp_path / "informe.html")
    for file, label, together in (
        (
            "report.html",
            "People without water",
            ("Shaking", "Chance that a pipe fails", "Facilities"),
        ),
        ("informe.html", "Personas sin agua", ("Sitios críticos", "Instalaciones")),
    ):
        with opened(browser, tmp_path / file) as page:
            assert MARKUP in page.inner_text("#maps")
            assert ("assumed not to fail" in page.inner_text("#maps")) == (file == "report.html")
            assert all(page.get_by_label(name).is_checked() for name in together)
            middle = worst.geometry.representative_point()
            _, said = clicked(page, middle.x, middle.y)
            assert float(said[label]) == pytest.approx(worst["pop_nowat"], rel=0.005)
            check_printing(page)
