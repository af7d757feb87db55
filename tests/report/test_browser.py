"""Reports in a real browser, driven as a reader would."""

import base64
import csv
import io
import os
import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib import colormaps
from PIL import Image

import leakcfd
from leakcfd.report.chart.browser import figure
from leakcfd.report.chart.marks import COLOURS, Band, Chart, Line, Points, Scale, Shades
from leakcfd.report.html import Section, render_page
from leakcfd.results.csv_text import as_text
from tests.report import browser
from tests.results.test_folder import RESULT as AWKWARD

# CI sets this, so that a missing browser fails these tests instead of skipping them.
REQUIRED = bool(os.environ.get("LEAKCFD_REQUIRE_BROWSER"))
pytestmark = pytest.mark.skipif(bool(browser.missing()) and not REQUIRED, reason=browser.missing() or "")

STORED = Path(__file__).parents[1] / "release" / "stored"
SPEED = 0.1
SLIT = {
    "geometry": {"kind": "crack", "height": "1 mm", "length": "30 mm"},
    "flow": {"mean_velocity": SPEED, "entrance": "developed"},
    "walls": {"upper": {"gamma": 1e-6}, "lower": {"gamma": 1e-4}},
}
NAME = '=1+1, "béton";@x <b>$$y$$'
SIZES, SOLVED, BARS = (
    np.array([0.1, 1, 10]),
    np.array([0.9, 0.29184, 1.23456e-7]),
    np.array([0.01, 0.0039, 0.0014]),
)
CURVE = Chart(
    "curve",
    "What gets through",
    Scale("Diameter (µm)", "log"),
    Scale("Penetration"),
    [
        Line("Resolved", SIZES, SOLVED),
        Points(NAME, SIZES, SOLVED, BARS),
        Line("Formula", SIZES, [0.92, 0.294, 0], "dashed", colour=COLOURS[1]),
    ],
)
EDGES = np.arange(3.0)
MAP = Chart(
    "map",
    "Map",
    Scale("a"),
    Scale("b"),
    [],
    shades=Shades("Miss", EDGES, EDGES, np.array([[1.0, 2], [3, 4]])),
)
ZONES = Chart(
    "zones",
    "Zones",
    Scale("Time"),
    Scale("Ozone"),
    [
        *(Line(f"zone {n}", [0, 1], [n, n], colour=COLOURS[n % 2]) for n in range(4)),
        *(Band("band", [0, 1], [n - 0.25] * 2, [n + 0.25] * 2, colour=COLOURS[n % 2]) for n in range(4)),
    ],
)


@pytest.fixture(scope="module")
def driver():
    assert not browser.missing(), browser.missing()
    with browser.start() as started:
        yield started


@pytest.fixture(scope="module")
def slit():
    return leakcfd.run(SLIT)


@pytest.fixture(scope="module")
def report(slit, tmp_path_factory):
    return slit.save(tmp_path_factory.mktemp("slit")) / "report.html"


@pytest.fixture
def reader(driver, report):
    (reader := browser.Reader(driver, report)).press("Reset")
    yield reader
    assert browser.console(driver) == []


@pytest.fixture(scope="module")
def chart_page(tmp_path_factory):
    file = tmp_path_factory.mktemp("charts") / "report.html"
    file.write_text(render_page("Charts", [Section("", [figure([CURVE, MAP, ZONES])])]), encoding="utf-8")
    return file


@pytest.fixture
def charts(driver, chart_page):
    yield browser.Reader(driver, chart_page)
    assert browser.console(driver) == []


def magma(share):
    return tuple(map(int, colormaps["magma"](share, bytes=True)[:3]))


def has_colour(picture, colour):
    return (np.abs(np.asarray(picture.convert("RGB"), int) - colour).max(axis=-1) <= 3).any()


def svg_texts(content):
    return [one.text for one in ElementTree.fromstring(content).iterfind(".//{*}text")]


def test_a_probe_returns_the_stored_values(reader, slit):
    middle = reader.probe(0.5, 0.5)
    assert (middle["x"], middle["y"]) == pytest.approx((15, 0.5), abs=0.03)
    assert middle["Speed"] == pytest.approx(1.5 * SPEED, rel=0.01)
    for place in [(0.1, 0.1, 1), (0.9, 0.7, 2)]:
        found = reader.probe(*place)
        stored = slit.fields.sample(1e-3 * found["x"], 1e-3 * found["y"])
        for name in ("Speed", "Pressure", "Concentration"):
            assert found[name] == pytest.approx(getattr(stored, name.lower()), rel=1e-4)
    assert reader.probe(0.5, 0.995) == {}


def test_concentration_is_drawn_from_0_to_1_unless_the_reader_asks_otherwise(reader):
    value = reader.probe(0.35, 0.5, 2)["Concentration"]
    assert 0.2 < value < 0.8
    assert reader.comes_to_show(magma(value), 0.35, 0.5, 2)
    highest = reader.driver.find_element("css selector", "input[aria-label^='Highest value: Conc']")
    highest.send_keys("\b2\n")
    assert reader.comes_to_show(magma(value / 2), 0.35, 0.5, 2)


def test_the_fields_zoom_pan_and_stretch_together(reader):
    whole = reader.span()
    reader.press("Zoom in")
    assert reader.span(panel=2) == pytest.approx(whole / 2, rel=0.01)

    held = reader.probe(0.75, 0.5)["x"]
    reader.drag(reader.pixel(0.75, 0.5), reader.pixel(0.5, 0.5))
    assert reader.probe(0.5, 0.5, panel=1)["x"] == pytest.approx(held, abs=0.05)

    reader.mouse("Wheel", reader.pixel(0.5, 0.5), deltaX=0, deltaY=-120, modifiers=2)
    assert reader.span() < 0.45 * whole

    def slope():
        """Millimetres per pixel in x, over those in y."""
        (left, top), (right, bottom) = reader.pixel(0.4, 0.55), reader.pixel(0.6, 0.45)
        first, second = reader.probe(0.4, 0.55), reader.probe(0.6, 0.45)
        return (second["x"] - first["x"]) / (right - left) / ((first["y"] - second["y"]) / (bottom - top))

    reader.press("To scale")
    assert slope() == pytest.approx(1, rel=0.01)
    slider = reader.driver.find_element("css selector", "input[type=range]")
    reader.driver.execute_script("arguments[0].value = 1; arguments[0].oninput()", slider)
    assert slope() == pytest.approx(10, rel=0.01)
    assert "y is stretched 10 times" in reader.driver.find_element("css selector", ".hint").text


def test_the_gap_stays_in_view_however_far_the_button_zooms(reader):
    for _ in range(6):
        reader.press("Zoom in")
    assert reader.span() < 0.3
    assert reader.probe(0.5, 0.06)["y"] < 0.05 and reader.probe(0.5, 0.94)["y"] > 0.95


def test_a_field_saves_with_its_title_key_and_legend_and_its_values(reader, slit, tmp_path):
    texts = svg_texts(reader.save("SVG", 2, tmp_path))
    assert {"Concentration ÷ outdoors", "x (mm)", "lower: γ = 0.0001", "0.6"} <= set(texts)
    assert any("stretched" in text for text in texts) and not any("Streamlines" in text for text in texts)
    picture = Image.open(io.BytesIO(reader.save("PNG", 2, tmp_path)))
    assert picture.width > 3000
    field, key = (
        picture.crop((0, 0, picture.width, picture.height // 2)),
        picture.crop((0, picture.height // 2, *picture.size)),
    )
    assert has_colour(field, magma(0.5)) and has_colour(key, magma(0.0)) and has_colour(key, magma(1.0))
    header, *rows = csv.reader(reader.save("CSV", 2, tmp_path).decode("utf-8-sig").splitlines())
    assert header == ["x (m)", "y (m)", "Speed (m/s)", "Pressure (Pa)", "Concentration ÷ outdoors"]
    x, y, *_, concentration = np.array(rows, float).T
    assert np.column_stack([x, y]) == pytest.approx(slit.fields.points, abs=1e-8)
    assert concentration == pytest.approx(slit.fields.concentration, rel=1e-6)


@pytest.mark.parametrize("inches", [(8.27, 11.69), (8.5, 11)], ids=["A4", "Letter"])
def test_a_printed_page_has_the_exit_and_every_figure_inside_its_margins(reader, slit, inches):
    import pypdfium2

    printed = reader.driver.execute_cdp_cmd(
        "Page.printToPDF", dict(zip(("paperWidth", "paperHeight"), inches, strict=True))
    )
    pages = pypdfium2.PdfDocument(base64.b64decode(printed["data"]))
    texts = [page.get_textpage().get_text_bounded() for page in pages]
    lines = [line.strip() for text in texts for line in text.splitlines()]
    assert {*reader.texts("h4")} <= {*lines} and "Save" not in lines
    assert sum(line.endswith("20 25 30") for line in lines) >= 3  # Each field's axis reaches the exit.
    pictures = [page.render(scale=1).to_pil() for page in pages]
    assert all(np.asarray(picture)[:, -30:].min() == 255 for picture in pictures)
    (fields,) = (one for one, text in zip(pictures, texts, strict=True) if "Concentration ÷ outdoors" in text)
    exit_end = fields.crop((round(0.88 * fields.width), 0, *fields.size))
    assert has_colour(exit_end, magma(slit.fields.sample(0.029, 5e-4).concentration))
    assert reader.probe(0.5, 0.5)["x"] == pytest.approx(15, abs=0.03)


def test_a_resize_keeps_the_zoom_and_the_colours(reader):
    reader.press("Zoom in")
    reader.driver.find_element("css selector", "input[aria-label^='Highest value: Conc']").send_keys("\b2\n")
    reader.drag(reader.pixel(0.2, 0.5, 3), reader.pixel(0.6, 0.5, 3))
    before = [reader.ranges(panel)[0] for panel in (0, 3)]
    assert np.ptp(before[1]) < 15
    reader.resize(390)
    assert [reader.ranges(panel)[0] for panel in (0, 3)] == before
    assert reader.comes_to_show(magma(reader.probe(0.35, 0.5, 2)["Concentration"] / 2), 0.35, 0.5, 2)


def test_on_a_telephone_a_swipe_scrolls_a_tap_reads_and_a_pinch_zooms(driver, report):
    (reader := browser.Reader(driver, report, 390)).press("Reset")
    whole = reader.ranges(0)
    for panel, expected in ((0, "Speed: 0.1"), (3, "lower")):
        reader.touch([reader.pixel(0.5, 0.5, panel)])
        assert expected in "\n".join(reader.readout())
    x, y = reader.pixel(0.5, 0.5)
    reader.touch(*([(x - apart, y), (x + apart, y)] for apart in (50, 75, 100)))
    assert np.ptp(reader.ranges(0)[0]) == pytest.approx(np.ptp(whole[0]) / 2, rel=0.02)
    reader.press("Reset")
    x, y = reader.pixel(0.5, 0.5)
    top = reader.driver.execute_script("return scrollY")
    reader.touch(*([(x, y - step)] for step in (0, 30, 60, 90, 90)))
    assert browser.wait(reader.driver, lambda: reader.driver.execute_script("return scrollY") > top + 40)
    assert reader.ranges(0) == whole
    reader.driver.get("about:blank")  # The page may still be gliding.


def test_a_marker_reads_the_solver_first_with_its_bar_and_a_curve_reads_between_markers(charts):
    # The formula's line passes nearer to the pointer than the marker does.
    assert charts.read(np.log(1), 0.296) == [
        "Diameter (µm): 1",
        "Penetration:",
        f"{NAME}: 0.2918 ± 0.0039",
        "Formula: 0.294",
    ]
    assert charts.read(np.log(10), 0)[2] == f"{NAME}: 0.0000 ± 0.0014"
    size, _, solver, formula = (line.rpartition(" ")[2] for line in charts.read(np.log(0.3), 0.1))
    share = 1 + np.log10(float(size))
    assert [float(solver), float(formula)] == pytest.approx(
        [0.9 - 0.60816 * share, 0.92 - 0.626 * share], abs=1e-3
    )
    assert charts.read(1.5, 0.5, 1) == ["a: 1 to 2", "b: 0 to 1", "Miss: 2"]


def test_among_many_lines_the_nearest_is_read_with_its_own_band(charts, tmp_path):
    assert charts.read(0.5, 2.1, 2)[2:] == ["zone 2: 2", "band: 1.75 to 2.25"]
    assert "band (zone 3),1,,2.75,3.25" in charts.save("CSV", 2, tmp_path).decode().splitlines()


def test_the_readout_is_on_top_and_opaque(charts):
    charts.read(np.log(1), 0.29)
    box = charts.driver.find_element("css selector", ".probe")
    shown = Image.open(io.BytesIO(box.screenshot_as_png)).convert("RGB")
    margin = np.asarray(shown)[8:-8, 3:8]
    assert margin.min() == 255 and np.asarray(shown).max(axis=-1).min() < 60


def test_a_chart_saves_as_it_is_zoomed_with_ticks_and_its_names_stay_text(charts, tmp_path):
    header, *rows = csv.reader(charts.save("CSV", 0, tmp_path).decode("utf-8-sig").splitlines())
    assert header == ["Series", "Diameter (µm)", "Penetration", "Penetration, error bar"]
    assert rows[4] == [as_text(NAME), "1", "0.29184", "0.0039"] and as_text(NAME) != NAME
    assert rows[7] == ["Formula", "1", "0.294", ""]
    charts.drag(charts.pixel_at(np.log(2.5), 0.5), charts.pixel_at(np.log(4.5), 0.5))
    texts = svg_texts(charts.save("SVG", 0, tmp_path))
    assert {"What gets through", "Diameter (µm)", NAME, "Formula", "3", "4"} <= set(
        texts
    ) and "10" not in texts
    charts.press("Reset")
    assert {"Map", "Miss", "3", "4"} <= set(svg_texts(charts.save("SVG", 1, tmp_path)))


def test_a_long_run_is_whole_on_one_axis_with_dates(driver, tmp_path):
    zone = {"name": "room", "volume": 30, "air_change_rate": "1 /h", "loss_rate": "1 /h"}
    time = {"start": "2024-06-01 00:00", "duration": "40 day", "step": "1 h"}
    result = leakcfd.run_building(
        {"outdoor": {"concentration": ["10 ppb", "90 ppb", "10 ppb"]}, "time": time, "zones": [zone]}
    )
    reader = browser.Reader(driver, result.save(tmp_path / "run") / "report.html")

    def at(moment):
        return np.datetime64(moment, "ms").astype(float)

    whole = [[at("2024-06-01"), at("2024-07-11")]] * 4
    assert [reader.ranges(panel)[0] for panel in range(4)] == whole
    reader.drag(reader.pixel_at(at("2024-07-03"), 50, 1), reader.pixel_at(at("2024-07-04"), 50, 1))
    for panel in range(4):
        assert reader.ranges(panel)[0] == pytest.approx(
            [at("2024-07-03"), at("2024-07-04")], abs=3.6e6, rel=0
        )
    when, _, value = reader.read(at("2024-07-03T08:30"), 50, 1)
    assert re.fullmatch(r"Time: 2024-07-03 08:[23]\d", when) and value == "outdoors: 90"
    assert {"3 Jul 2024", "12:00"} <= set(svg_texts(reader.save("SVG", 2, tmp_path)))
    assert (
        reader.save("CSV", 0, tmp_path).decode().splitlines()[1]
        == "outdoors,2024-06-01 00:00:00,2024-06-02 00:00:00,90"
    )
    reader.press("Reset")
    assert [reader.ranges(panel)[0] for panel in range(4)] == whole
    assert browser.console(driver) == []


def test_a_probe_gives_no_values_where_faces_touch_and_true_ones_beside_them(driver, tmp_path):
    opening = np.full((12, 20), 3e-4)
    opening[4:8, 8:12] = 0
    geometry = {"kind": "aperture", "data": opening, "spacing": 1e-3}
    case = {"geometry": geometry, "flow": {"pressure_drop": 4}, "walls": {"all": {"gamma": 1e-6}}}
    reader = browser.Reader(
        driver, leakcfd.run(case, {"solver.tolerance": 0.05}).save(tmp_path) / "report.html"
    )
    assert reader.read(9.5, 5.5)[1:] == ["The faces touch"]
    # By symmetry, the pressure is half of the drop all across the middle, right up to the contact.
    reader.mouse("Wheel", reader.pixel_at(9.5, 4, 0), deltaX=0, deltaY=-400, modifiers=2)
    readings = ["\n".join(reader.read(9.5, y)) for y in (3.85, 3.97, 4.1)]
    pressures = [float(value) for text in readings for value in re.findall(r"Pressure: (\S+)", text)]
    assert 1 < len(pressures) < len(readings) and pressures == pytest.approx([2] * len(pressures), abs=0.1)


@pytest.mark.parametrize("folder", ["house", None])
def test_a_report_draws_cleanly_and_fits_a_telephone(driver, folder, tmp_path):
    result = leakcfd.load(STORED / folder) if folder else AWKWARD
    assert browser.show(driver, result.save(tmp_path) / "report.html", 390) == "drawn"
    assert browser.console(driver) == []
    found = driver.execute_script("""
        const all = (selector) => [...document.querySelectorAll(selector)];
        return {
          plots: Bokeh.index.roots.filter((view) => view.frame?.bbox.width > 150).length
                 - all(".frame").length,
          wide: all("html, .scroll, .frame").filter((box) => box.scrollWidth > box.clientWidth + 1)
                .map((box) => box.innerText),
          requests: performance.getEntriesByType("resource").length,
        };
    """)
    assert found == {"plots": 0, "wide": [], "requests": 0}
