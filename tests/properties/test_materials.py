import re
from collections import Counter
from pathlib import Path

import pytest

from leakcfd.errors import InputError
from leakcfd.properties.materials import Material, Measurement, find_material, materials

REPO = Path(__file__).parents[2]
ENTRIES = {entry for material in materials() for entry in material.measurements}


def test_every_table_row_is_there():
    assert Counter(entry.source for entry in ENTRIES) == {
        "Cano-Ruiz et al. 1992": 15,
        "Liu & Nazaroff 2001": 28 + 2,  # the table, and fibreglass from the text
        "Shen & Gao": 54,
        "Walker & Sherman 2013": 6,
    }


def test_every_material_is_found_by_its_name_and_its_default_is_in_its_range():
    for material in materials():
        assert find_material(material.name.upper(), material.gas) == material
        assert 0 < material.low <= material.gamma <= material.high < 1


def test_no_entry_is_lost_to_a_clash_of_names():
    for entry in ENTRIES:
        assert find_material(entry.material, entry.gas).name == entry.material


@pytest.mark.parametrize(
    ("asked", "name"),
    [
        *((name, name) for name in ("plywood", "wood", "concrete", "brick", "gypsum", "glass", "fibreglass")),
        ("Fiberglass", "fibreglass"),
        ("glass fiber", "fibreglass"),
        ("Bricks", "brick"),
        ("drywall", "gypsum"),
        ("Gypsum board, painted", "gypsum, painted"),
        ("latex_paint", "paint, latex"),
        ("galvanized steel", "steel, galvanised"),
        ("wooden floor", "wood, floor"),
        ("cedar", "wood, cedar"),
        ("MDF", "medium density fibreboard"),
    ],
)
def test_plain_names(asked, name):
    assert find_material(asked, "O3").name == name


def test_hardwood_and_softwood_are_liu_and_nazaroffs():
    assert [find_material(name, "SO2").gamma for name in ("softwood", "Hardwood")] == [3.1e-4, 6.2e-4]


def test_a_study_counts_once_however_often_it_is_quoted():
    def entry(low, high, study):
        return Measurement("ozone", "x", low, high, "paper", study, "")

    quoted = (entry(1e-4, 1e-4, "a"),) * 5
    assert Material("x", "ozone", (*quoted, entry(1e-7, 1e-5, "b"))).gamma == 1e-5
    assert Material("x", "ozone", (*quoted, entry(1e-7, 1e-5, "b"), entry(1e-9, 1e-9, "c"))).gamma == 1e-6


def test_brick_shows_the_disagreement():
    brick = find_material("brick", "ozone")
    assert (brick.low, brick.high) == (1.59e-5, 4e-4)
    assert brick.gamma == pytest.approx((1.59e-5 * (2e-4 * 4e-4) ** 0.5) ** 0.5, rel=2e-3)


def test_uptake_velocities_become_gamma():
    assert find_material("untreated wood", "ozone").gamma * 360 / 4 == pytest.approx(0.00022)


@pytest.mark.parametrize(
    ("name", "gas", "message"),
    [
        ("plywod", "ozone", 'Did you mean "plywood"'),
        ("red brick", "ozone", 'Did you mean "brick"'),
        ("", "ozone", "leakcfd materials"),
        ("xyzzy", "ozone", "leakcfd materials"),
        ("brick", "SO2", "data for ozone but not for SO2"),
        ("concrete", "sarin", "but not for sarin"),
        ("brick", "NO2", "no reaction probabilities for NO2"),
        ("brick", "radon", "not built in"),
    ],
)
def test_a_failed_look_up_names_the_mend(name, gas, message):
    with pytest.raises(InputError, match=message) as caught:
        find_material(name, gas)
    assert "gamma" in str(caught.value)


def test_the_manual_shows_the_librarys_values():
    page = (REPO / "docs" / "uncertainty.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| `([^`]+)` \| (\d\S+) \| (\d\S+) \| (\d\S+) \|", page, re.MULTILINE)
    assert len(rows) > 5
    for name, *values in rows:
        material = find_material(name, "ozone")
        assert [material.gamma, material.low, material.high] == pytest.approx(
            list(map(float, values)), rel=5e-3
        )
