"""What a report shows, short of drawing it."""

import dataclasses
import html
import re
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import leakcfd
from leakcfd.building.comparison import _comparison_warnings
from leakcfd.geometry.aperture import plan_mesh
from leakcfd.geometry.crack import crack_domain
from leakcfd.mesh.family import MeshFamily
from leakcfd.mesh.mesh import Mesh, signed_areas
from leakcfd.models.solution import Comparison, PointFields, Stability
from leakcfd.report.building.charts import time_charts
from leakcfd.report.chart.browser import _thinned, figure
from leakcfd.report.chart.marks import Band, Chart, Line, Scale
from leakcfd.report.fields.browser import thinned
from leakcfd.report.html import notices
from leakcfd.report.labels import key_label, key_unit
from leakcfd.report.leak import tables
from leakcfd.report.leak.charts import profile_charts
from leakcfd.report.leak.page import leak_page
from leakcfd.report.leak.plots import scene_of
from leakcfd.report.leak.wall_charts import wall_charts
from leakcfd.report.text import amount_with_bar, with_bar
from tests.results.test_folder import SOLUTION

STORED = Path(__file__).parents[1] / "release" / "stored"
SILL = """x (mm),y (mm),name
0,0,concrete\n30,0,concrete\n30,5,concrete\n90,5,outlet\n90,6,wood\n70,6,gasket\n60,6,wood
55,6,wood\n55,14,wood\n43,14,wood\n43,6,wood\n29,6,wood\n29,1,wood\n0,1,inlet
"""


def solved(geometry, walls, **more):
    case = {"geometry": geometry, "flow": {"pressure_drop": 1}, "walls": walls, "solver": {"tolerance": 0.05}}
    return leakcfd.run(case | more)._with_profiles()


def lines(solution, name):
    (chart,) = (chart for chart in wall_charts(solution) if chart.name == name)
    return chart, {line.label.partition(":")[0]: line for line in chart.marks}


@pytest.fixture(scope="module")
def sill(tmp_path_factory):
    (file := tmp_path_factory.mktemp("sill") / "sill.csv").write_text(SILL)
    walls = {"concrete": {"gamma": 2e-5}, "wood": {"gamma": 1e-6}, "gasket": {"gamma": 2e-5}}
    return solved({"kind": "profile", "file": str(file), "outline": True}, walls)


def test_each_piece_of_a_wall_is_charted_where_it_lies(sill):
    chart, walls = lines(sill, "flux")
    assert chart.x.label == "Position along the leak, x (mm)"
    assert (walls["gasket"].x.min(), walls["gasket"].x.max()) == pytest.approx((60, 70))
    (gap,) = np.flatnonzero(np.isnan(walls["wood"].x))
    assert walls["wood"].x[[gap - 1, gap + 1]] == pytest.approx([60, 70])


def test_a_material_has_one_colour_throughout(sill):
    _, charted = lines(sill, "shear")
    pictured = {line.label: line.colour for line in scene_of(sill).walls}
    assert charted["gasket"].colour == charted["concrete"].colour == pictured["concrete, gasket: γ = 2e-05"]
    assert charted["wood"].colour == pictured["wood: γ = 1e-06"] != charted["gasket"].colour
    assert charted["gasket"].dash != charted["concrete"].dash


def test_both_walls_of_a_bent_crack_are_charted_along_its_centre_line():
    bent = solved({"kind": "crack", "height": 1e-3, "legs": [0.02, 0.01]}, {"all": {"gamma": 1e-5}})
    chart, walls = lines(bent, "flux")
    assert chart.x.label == "Distance from the mouth (mm)"
    for name, line in walls.items():
        x, y = 1e3 * bent.walls[name].points.T
        before, after = x < 17, y > 3.5
        assert line.x[before] == pytest.approx(x[before], abs=0.15)
        assert line.x[after] == pytest.approx(20 + y[after] - 0.5, abs=0.5)  # the air cuts the corner


def test_a_fibre_is_charted_from_its_front_and_a_blanket_through_its_depth():
    blanket = leakcfd.load(STORED / "blanket")._solution
    _, walls = lines(blanket, "wall_pressure")
    front, back = walls["fibres"].x < 20, walls["fibres"].x > 160
    assert walls["fibres"].y[front].mean() > walls["fibres"].y[back].mean()
    (chart,) = profile_charts(blanket)
    curve, formula, passed = chart.marks
    assert chart.x.label == "Depth into the blanket (mm)" and formula.label == "Liu & Nazaroff"
    assert formula.y[-1] == pytest.approx(blanket.correlations["liu_nazaroff"].penetration)
    assert (curve.y[0], curve.x[-1], passed.y) == (1, passed.x[0], [blanket.penetration])


def test_a_cavitys_colours_show_its_inside_and_its_close_ups_its_cracks():
    crack = {"height": 1e-3, "length": 0.01}
    cracks = {"entry": crack | {"elevation": 0.02}, "exit": crack | {"elevation": 0.28}}
    geometry = {"kind": "cavity", "height": 0.3, "depth": 0.09, **cracks}
    solution = solved(geometry, {"all": {"gamma": 1e-6}}, flow={"pressure_drop": 0.05})
    scene, (x, y) = scene_of(solution), solution.fields.mesh.points.T
    inside = (abs(x - 0.045) < 0.04) & (abs(y - 0.15) < 0.14)
    for layer in (scene.layers["speed"], scene.layers["pressure"]):
        scale = np.log if layer.log else np.asarray
        spanned = np.ptp(scale((layer.values[inside] - layer.datum).clip(*layer.limits)))
        assert spanned > 0.3 * np.ptp(scale(layer.limits))
    assert {place for place, _, _ in scene.close_ups} == {"Entry crack", "Exit crack"}
    assert all((view.high - view.low).max() < 20e-3 for _, view, _ in scene.close_ups)


def test_a_note_against_several_correlations_is_given_once():
    notes = {
        "baker": "it is rough",
        "shah": "it is rough; it is short",
        "stephan": "it is rough",
        "davies": "",
    }
    rows = {name: Comparison(1, None, 0, None, not note, note) for name, note in notes.items()}
    said = tables.correlation_notes(dataclasses.replace(SOLUTION, correlations=rows))
    assert said == ["Baker, Shah, Stephan: it is rough.", "Shah: it is short."]


def test_the_page_leads_with_the_interval_and_with_instability():
    spread = solved({"kind": "crack", "height": 1e-3, "length": 0.03}, {"all": {"material": "brick"}})
    page = leak_page(spread).partition("<main>")[2]
    assert page.index("90 % interval") < page.index("Nominal penetration")
    assert "UNSTABLE" not in page
    unstable = Stability(False, 1.0, 1.0, False, "It oscillates.")
    page = leak_page(dataclasses.replace(spread, stability=unstable)).partition("<main>")[2]
    assert page.index("UNSTABLE") < page.index("Penetration")


@pytest.mark.parametrize(
    ("value", "bar", "text"),
    [
        (0.0, 7.9e-9, "< 7.9e-9"),
        (3e-9, 7.9e-9, "< 1.1e-8"),
        (0.0, 9.95e-6, "< 1.0e-5"),
        (9e-9, 7.9e-9, "(9.0 ± 7.9)e-9"),
        (0.0, 0.0, "0"),
    ],
)
def test_an_amount_too_small_to_tell_from_zero_is_a_bound(value, bar, text):
    assert amount_with_bar(value, bar) == text
    assert with_bar(0.0, 7.9e-9) == "0 ± 7.9e-9"


@pytest.mark.parametrize(
    ("key", "label"),
    [
        ("walls.all.gamma", "Reaction probability γ"),
        ('walls."face.1".gamma', "Reaction probability γ, face.1"),
        ("geometry.entry.height", "Height, entry (mm)"),
        ("zones.house.envelope.air_change_rate_50", "Air change rate at 50 Pa, house envelope (/h)"),
    ],
)
def test_keys_in_words(key, label):
    assert key_label(key, key_unit(key, 1e-3)[1]) == label


def mixed_mesh():
    points = np.array([[0.0, 0], [1, 0], [2, 0], [0, 1], [1, 1], [2, 1]])
    return MeshFamily(Mesh(points, np.array([[0, 1, 4], [0, 4, 3]]), np.array([[1, 2, 5, 4]]))).at(24).mesh


@pytest.mark.parametrize("make", [mixed_mesh, lambda: plan_mesh(np.arange(41.0), np.arange(30.0))])
def test_a_thinned_mesh_covers_the_same_ground_with_no_loose_edges(make):
    mesh = make()
    thin = Mesh(mesh.points, thinned(mesh, 200))
    assert 50 < len(np.unique(thin.triangles)) <= 200
    assert signed_areas(mesh.points, thin.triangles).min() > 0
    assert thin.cell_areas.sum() == pytest.approx(mesh.cell_areas.sum())
    assert thin.edge_lengths(thin.outer_edges).sum() == pytest.approx(
        mesh.edge_lengths(mesh.outer_edges).sum()
    )


def test_the_report_of_a_very_finely_meshed_crack_stays_under_2_mb():
    family = crack_domain(1e-3, (0.03,)).family
    mesh = family.at(2 * round((1.5e5 / family.base.cell_count) ** 0.5 / 2)).mesh
    x, y = 1e3 * mesh.points.T
    fields = PointFields(
        mesh, np.column_stack([y * (1 - y), 1e-3 * np.sin(x)]), np.cos(x + y), np.exp(-x * y)
    )
    page = leak_page(dataclasses.replace(SOLUTION, fields=fields, walls={}))
    assert len(mesh.points) > 1e5 and "fields.vtu has them all" in page
    assert len(page.encode()) < 2e6


def test_a_warning_that_every_compared_run_of_a_building_gives_is_said_once():
    def run(*warnings):
        return SimpleNamespace(warnings=warnings)

    main = run("The ACH50 is 14.8.", "It is windy.")
    variants = {"a": run("The ACH50 is 15.3.", "It is windy.", "No fan."), "b": run("No fan."), "c": main}
    assert _comparison_warnings(main, variants) == (
        "The ACH50 is 14.8. So too, but for the figures, with a.",
        "It is windy.",
        "With a, b: No fan.",
    )


def test_each_kind_of_error_is_named_with_its_size():
    voxels = np.ones((12, 8, 40), np.uint8)
    voxels[3:9] = 0
    scan = solved({"kind": "aperture", "data": voxels, "voxel_size": 1e-4}, {"all": {"material": "brick"}})
    rows = {kind: cells for kind, *cells in tables.error_table(scan).rows}
    assert list(rows) == ["90 % interval", "Uncertain inputs", "Tracing", "Model error", "Numerical error"]
    ends = [float(end) for end in rows["Tracing"][1].split(" to ")]
    assert ends == pytest.approx(sorted(scan.picture.tracing["flow_rate"]), rel=0.05)
    assert 1 <= float(rows["Numerical error"][0].removeprefix("± ")) / scan.penetration_error < 1.11
    page = html.unescape(leak_page(scan))
    assert all(sentence in page for *_, sentence in rows.values())


def test_a_command_in_a_warning_is_set_as_code_and_stays_escaped():
    assert re.findall("<code>(.*?)</code>", notices(["Run `leakcfd check <b>`."])) == [
        "leakcfd check &lt;b&gt;"
    ]


@pytest.mark.parametrize("seed", range(3))
def test_a_thinned_curve_keeps_its_ends_its_extremes_and_its_gaps(seed):
    random = np.random.default_rng(seed)
    x = np.arange(random.integers(200_000, 500_000), dtype=float)
    y, gap = random.normal(size=len(x)), random.integers(1, len(x) - 1)
    y[gap] = np.nan
    chart = Chart("", "", Scale(""), Scale(""), [Line("", x, y), Band("", x, y - 1, y + 1)])
    line, band = _thinned(chart).marks
    assert np.array_equal(line.y, y[line.x.astype(int)], equal_nan=True) and (np.diff(line.x) > 0).all()
    assert {0, x[-1], gap, np.nanargmin(y), np.nanargmax(y)} <= set(line.x) & set(band.x)
    assert len(block := figure([chart])) < 1e6 and "thinned" in block


def test_daily_rows_are_drawn_as_means_and_not_as_each_midnight():
    zone = {"name": "room", "volume": 30, "air_change_rate": "2 /h", "loss_rate": "2 /h"}
    time = {"duration": "5 day", "step": "1 h", "output": "1 day"}
    outdoor = {"concentration": ["0 ppb", "120 ppb", "0 ppb"]}
    result = leakcfd.run_building({"outdoor": outdoor, "time": time, "zones": [zone]})
    _, indoors, *_ = time_charts(result._solution)
    assert indoors.marks[0].y == pytest.approx(20, rel=1e-3)
    assert indoors.title == "Indoors, as means over 24 h"
