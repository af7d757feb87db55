"""Sweeps of points that are no grid, stored sweeps that grow, swept ensembles, and executors."""

import json
import math
import os
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas
import pytest

import leakcfd
from leakcfd.study import points
from leakcfd.study.grid import grid, read_axes
from leakcfd.study.journal import point_fingerprints
from leakcfd.study.parallel import Crash, run_on_executor
from leakcfd.study.sweep import solving_order
from tests.building.helpers import room
from tests.study.helpers import SLIT_FILE, graetz, poiseuille, slit
from tests.study.test_sweep import count_calls, interrupted

pytestmark = pytest.mark.usefixtures("blank_pictures")
COLUMNS = {"flow.pressure_drop": [10, 30, 20], "walls.all.gamma": [1e-5, 1e-4, 3e-5]}
ROWS = [dict(zip(COLUMNS, row, strict=True)) for row in zip(*COLUMNS.values(), strict=True)]


def read(given, overrides=None, **axes):
    return grid(read_axes({"points": given, **axes}, overrides or {}), in_si=True)


def from_file(tmp_path, text):
    (tmp_path / "points.csv").write_text(text, encoding="utf-8")
    return read(tmp_path / "points.csv")


@pytest.mark.parametrize(
    "given",
    [
        COLUMNS,
        ROWS,
        pandas.DataFrame(COLUMNS),
        pandas.DataFrame(COLUMNS).set_index("flow.pressure_drop"),
        {
            "flow": {"pressure_drop": ["10 Pa", "0.3 hPa", 20]},
            "walls": {"all.gamma": np.array([1e-5, 1e-4, 3e-5])},
        },
        pandas.DataFrame(
            {"flow.pressure_drop (hPa)": [0.1, 0.3, 0.2], "walls.all.gamma": [1e-5, 1e-4, 3e-5]}
        ),
    ],
)
def test_every_way_of_giving_a_table(given):
    assert read(given) == ROWS


@pytest.mark.parametrize(
    "text",
    [
        "flow.pressure_drop,walls.all.gamma\n10,1e-5\n30,1e-4\n20,3e-5\n",
        "Runs\n\nflow.pressure_drop [hPa];walls.all.gamma\n0,1;0,00001\n0,3;0,0001\n0,2;0,00003\n",
        "flow.pressure_drop;walls.all.gamma\n10 Pa;1e-5\n0,3 hPa;1e-4\n20 Pa;3e-5\n",
        "flow.pressure_drop,walls.all.gamma\nhPa,-\n0.1,1e-5\n0.3,1e-4\n0.2,3e-5\n",
        pandas.DataFrame(COLUMNS).to_csv(),
    ],
)
def test_every_way_of_saving_a_table(tmp_path, text):
    assert from_file(tmp_path, text) == ROWS


def test_a_file_may_hold_words_and_perfect_sinks(tmp_path):
    assert from_file(tmp_path, "walls.all.biot\ninf\n2\nInf\n") == [
        {"walls.all.biot": x} for x in ("inf", 2, "inf")
    ]
    assert from_file(tmp_path, "walls.all.material,flow.reverse\nbrick,TRUE\nglass,FALSE\n") == [
        {"walls.all.material": "brick", "flow.reverse": True},
        {"walls.all.material": "glass", "flow.reverse": False},
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,2\n3,4\n", "no header"),
        ("a.b,c.d\n1,2\n3,\n5,6\n", "line 3: the empty cell in column 'c.d'"),
        ("a.b,a.b\n1,2\n3,4\n", "a.b has two columns"),
        ("a.b,c.d\n1 mm,2\n3,4\n", "line 3: '3' in column 'a.b' has no unit"),
        ('a.b,c.d\n"1,234",x\n7,y\n', "could be 1.234 or 1234"),
        ("a.b,c.d\n", "no rows"),
    ],
)
def test_faults_in_a_file_are_named(tmp_path, text, message):
    with pytest.raises(leakcfd.InputError, match=message):
        from_file(tmp_path, text)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("missing.csv", "missing.csv"),
        (4, "name of a file"),
        ([], "no points"),
        ({"a.b": [1, 2], "c.d": [1]}, "differ in length"),
        ({"a.b": [1, math.nan]}, "no value at index 1"),
        ({"a.b": {"from": 1, "to": 2}}, "add `samples`"),
        ({"samples": 10**9, "a.b": [1, 2]}, "50000"),
        ({"samples": 4, "a.b": {"from": 0, "to": 2, "spacing": "log"}}, "a.b: .* greater than 0"),
        ({"samples": 4, "a.b": ["1 mm", "2 Pa"]}, "not a length"),
        ({"samples": 4, "a.b": [1, math.inf]}, "finite"),
    ],
)
def test_faults_in_a_table_are_named(given, message):
    with pytest.raises(leakcfd.InputError, match=f"sweep.points: .*{message}"):
        read(given)


def test_a_table_is_crossed_with_other_keys_and_a_column_can_be_held():
    assert read(COLUMNS, {"walls.all.gamma": 0}, **{"a.b": [1, 2]}) == [
        row | {"walls.all.gamma": 0, "a.b": b} for row in ROWS for b in (1, 2)
    ]
    with pytest.raises(leakcfd.InputError, match="also a column"):
        read(COLUMNS, **{"walls.all.gamma": [1]})


def test_rows_that_share_a_flow_are_solved_together():
    axes = read_axes({"points": {"walls.all.gamma": [1, 2, 3, 4], "flow.pressure_drop": [5, 6, 5, 6]}}, {})
    assert solving_order(axes) == [0, 2, 1, 3]


@pytest.mark.parametrize("seed", range(5))
def test_a_latin_hypercube_has_one_point_in_each_stratum(seed):
    ranges = {
        "a.b": ["1 mm", "3 mm"],
        "c.d": {"from": 1e-6, "to": 1e-2},
        "e.f": ["x", "y", "z"],
        "g.seed": [1, 12],
    }
    cube = {"samples": 12, "seed": seed, **ranges}
    table = pandas.DataFrame(read(cube))
    assert sorted((table["a.b"] - 1e-3) / 2e-3 * 12 // 1) == list(range(12))
    assert sorted((np.log10(table["c.d"]) + 6) * 3 // 1) == list(range(12))
    assert list(table["e.f"].value_counts()) == [4, 4, 4]
    assert sorted(table["g.seed"]) == list(range(1, 13))
    more = read(cube, {"sweep.points.seed": [seed, 99]})
    assert more[:12] == read(cube) != more[12:]


def test_a_file_of_points_is_solved_drawn_and_reopened(cli):
    Path("in").mkdir()
    Path("in/slit.toml").write_text(f'{SLIT_FILE}[sweep]\npoints = "points.csv"')
    pandas.DataFrame(COLUMNS).to_csv("in/points.csv", index=False)
    status, out, _ = cli("sweep", "in/slit.toml", "-j", "1")
    stored = leakcfd.load("slit-sweep-results")
    assert (status, [one.point for one in stored]) == (0, ROWS)
    assert repr(stored) in out
    for one in stored:
        assert one.penetration == pytest.approx(graetz(*one.point.values()), abs=0.005)
    x, y = stored.plot("flow_rate").axes[0].lines[0].get_data()
    assert y == pytest.approx(poiseuille(x), rel=0.005)
    shades = stored.plot("penetration_map").axes[0].collections[0].get_array()
    assert set(shades.compressed()) == {one.penetration for one in stored}


def test_a_building_takes_a_table(tmp_path):
    table = {"outdoor.concentration": ["10 ppb", "20 ppb", "40 ppb"], "zones.0.volume": [30, 20, 50]}
    result = leakcfd.sweep(room(), {"sweep.points": table}, out=tmp_path, workers=1)
    alone = leakcfd.run_building(room(), {key: values[2] for key, values in table.items()})
    assert result[2].zones == json.loads(json.dumps(alone.to_dict()["zones"]))
    assert repr(leakcfd.load(tmp_path)) == repr(result)
    assert len(result.plot("io_ratio").axes[0].lines[0].get_xdata()) == 3


def test_only_added_points_are_solved_and_an_interruption_loses_nothing(monkeypatch, tmp_path):
    first = leakcfd.sweep(slit(sweep={"points": ROWS[:2]}), out=tmp_path, workers=1)
    more = [{"flow.pressure_drop": drop, "walls.all.gamma": 1e-5} for drop in (11, 12, 13, 14)]
    longer = slit(sweep={"points": pandas.DataFrame([*more, *ROWS[:2]], dtype=float)})
    interrupted(monkeypatch, longer, tmp_path)
    assert repr(leakcfd.load(tmp_path)) == repr(first)
    solves = count_calls(monkeypatch, points, "solve_sweep_point")
    result = leakcfd.sweep(longer, out=tmp_path, workers=1)
    assert len(solves) == 1
    assert [one.to_dict() for one in result[4:]] == [one.to_dict() for one in first]
    leakcfd.sweep(slit(sweep={"points": ROWS[:2]}), {"air.viscosity": 2e-5}, out=tmp_path, workers=1)
    assert len(solves) == 3


def test_stored_points_that_a_sweep_no_longer_lists_are_kept(monkeypatch, tmp_path):
    for row in ROWS:
        leakcfd.sweep(slit(sweep={"points": [row]}), out=tmp_path, workers=1)
    assert [one.point for one in leakcfd.load(tmp_path)] == ROWS[2:]
    assert [one.point for one in leakcfd.load(tmp_path / "other-points.json")] == ROWS[:2]
    solves = count_calls(monkeypatch, points, "solve_sweep_point")
    assert (len(leakcfd.sweep(slit(sweep={"points": ROWS}), out=tmp_path, workers=1)), solves) == (3, [])


def test_the_points_of_a_case_that_was_edited_are_kept(monkeypatch, tmp_path):
    for rows, viscosity in ((ROWS[:1], 2e-5), (ROWS[1:], 2e-5), (ROWS[:1], 3e-5)):
        leakcfd.sweep(slit(sweep={"points": rows}), {"air.viscosity": viscosity}, out=tmp_path, workers=1)
    (earlier,) = tmp_path.glob("earlier-case-*.json")
    assert [one.point for one in leakcfd.load(earlier)] == ROWS
    assert not (tmp_path / "other-points.json").exists()
    solves = count_calls(monkeypatch, points, "solve_sweep_point")
    leakcfd.sweep(slit(sweep={"points": ROWS}), {"air.viscosity": 2e-5}, out=tmp_path, workers=1)
    assert (solves, len(list(tmp_path.glob("earlier-case-*.json")))) == ([], 2)


def test_a_stored_point_is_not_reused_once_a_file_that_its_leak_names_has_changed(tmp_path):
    (tmp_path / "leaks").mkdir()
    (tmp_path / "leaks/leak.toml").write_text('geometry.file = "walls.csv"')
    template, found = points.Template({"leaks": [{"case": "leaks/leak.toml"}]}, tmp_path), []
    for text in ("1", "2", "1"):
        (tmp_path / "leaks/walls.csv").write_text(text)
        found += point_fingerprints(template, [{"a.b": 1}])
    assert found[0] == found[2] != found[1]


def test_an_ensemble_runs_at_each_point(cli):
    Path("rough.toml").write_text(
        'geometry = { kind = "rough", height = "1 mm", length = "1 cm", '
        'shortest_wavelength = "5 mm", mated = false }\n'
        "flow.pressure_drop = 0.1\nwalls.all.gamma = 1e-5\nsolver.tolerance = 0.1\n"
        '[sweep]\ngeometry.roughness = ["0.02 mm", "0.05 mm", "3 mm"]'
    )
    status, out, _ = cli("ensemble", "rough.toml", "--seeds", "2", "-j", "1")
    swept = leakcfd.load("rough-ensemble-results")
    alone = leakcfd.ensemble("rough.toml", {"geometry.roughness": 5e-5}, seeds=2, workers=1)[0]
    assert (status, [one.solved for one in swept], swept[2].failure) == (0, [2, 2, 0], "closed")
    assert repr(swept) in out
    assert swept[1].point == {"geometry.roughness": 5e-5}
    assert swept[1].flow_rate == alone.flow_rate != swept[0].flow_rate
    assert swept[1].flow_rate["mean"] == pytest.approx(
        np.mean([one["flow_rate"] for one in alone.realisations])
    )
    assert swept.to_dataframe()["flow_rate.mean"][1] == alone.flow_rate["mean"]
    assert swept.plot("flow_rate").axes[0].lines[0].get_ydata()[1] == alone.flow_rate["mean"]


def assert_serves(executor):
    case = slit(sweep={"flow.pressure_drop": [10, -1, 20], "walls.all.gamma": [1e-5, 1e-4]})
    with pytest.warns(RuntimeWarning, match="2 FAILED"):
        there, here = leakcfd.sweep(case, executor=executor), leakcfd.sweep(case, workers=1)
    assert [one.to_dict() for one in there] == [one.to_dict() for one in here]


def test_threads_and_processes_serve_and_are_left_running():
    for executor in (ThreadPoolExecutor(2), ProcessPoolExecutor(1, get_context("spawn"))):
        with executor:
            assert_serves(executor)
            assert executor.submit(abs, -1).result() == 1
    with pytest.raises(leakcfd.InputError, match="takes no work"):
        leakcfd.sweep(slit(sweep=COLUMNS), executor=executor)


def test_a_dask_cluster_serves():
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard": False}}
    with (
        distributed.LocalCluster(n_workers=1, threads_per_worker=2, **local) as cluster,
        distributed.Client(cluster) as client,
    ):
        assert_serves(client)
        checked = leakcfd.verify(
            lambda: 24,
            slit(),
            quantity="friction",
            over={"reynolds": (1, 9)},
            samples=2,
            executor=client.get_executor(),
        )
    assert checked.worst < 0.005


def test_a_job_that_an_executor_loses_is_a_crash():
    with ThreadPoolExecutor(1) as executor:
        answers = dict(run_on_executor(executor, [os.getpid, lambda: 1 / 0]))
    assert answers[0] == os.getpid()
    assert isinstance(answers[1], Crash)


def test_stored_points_are_kept_when_a_column_is_added_or_swapped(monkeypatch, tmp_path):
    added, swapped = ROWS[0] | {"air.viscosity": 2e-5}, {"flow.pressure_drop": 10, "air.density": 1.1}
    for rows in (ROWS[:2], [added], [swapped]):
        leakcfd.sweep(slit(sweep={"points": rows}), out=tmp_path, workers=1)
    others = leakcfd.load(tmp_path / "other-points.json")
    assert [one.point for one in others] == [*(row | {"air.viscosity": None} for row in ROWS[:2]), added]
    assert len(leakcfd.load(others.save(tmp_path / "others")).to_dataframe()) == 3
    solves = count_calls(monkeypatch, points, "solve_sweep_point")
    again = leakcfd.sweep(slit(sweep={"points": ROWS[:2]}), out=tmp_path, workers=1)
    assert ([one.point for one in again], solves) == (ROWS[:2], [])
