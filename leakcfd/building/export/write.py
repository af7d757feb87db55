"""The way from a building file, a case or a leak model to exported files."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from leakcfd.building.cautions import leak_cautions, shared_cautions
from leakcfd.building.export.contam import to_contam
from leakcfd.building.export.energyplus import USUAL_PRESSURES, to_energyplus
from leakcfd.building.export.text import Export
from leakcfd.building.model.conditions import load_conditions
from leakcfd.building.model.law_store import LawStore
from leakcfd.building.run import further_models, is_building, solve_airflow
from leakcfd.building.schema.building import load_with_unit_check
from leakcfd.building.schema.openings import RATING_PRESSURE
from leakcfd.case.document import Source, naming
from leakcfd.errors import InputError
from leakcfd.files import check_results_folder, write_files
from leakcfd.study.calibration.calibrate import ModelRequest, cached_leak_models
from leakcfd.study.calibration.leak_model import MODEL_FILE, LeakTables, read_leak_tables
from leakcfd.study.points import Template
from leakcfd.units import to_si

Pressures = tuple[float, float] | None


def export(
    source: Source,
    target: Path,
    overrides: Mapping[str, Any] | None = None,
    pressures: Pressures = None,
    say: Callable[[str], None] = lambda _text: None,
) -> Export:
    """Write a building or one leak for CONTAM or EnergyPlus, and return what was written.

    Args:
        source: A building file, a case, a leak model or its folder, or a dictionary of a building or a case.
        target: The ``.prj`` or ``.idf`` file to write. A project's other files go beside it.
        overrides: Values by dotted key, which replace the file's.
        pressures: The lowest and highest pressure, in Pa, over which a power law is fitted.
        say: A function that is called with each line of progress.
    """
    check_results_folder(target.parent, [target.name])
    is_contam = target.suffix.lower() == ".prj"
    is_model = is_leak_model(source)
    if is_model or not is_building(source):
        pressures = pressures or USUAL_PRESSURES
        model, leak = _one_leak(source, is_model, overrides, say)
        found = _export(_test_room(model, leak, pressures), {}, target, pressures, say)
        found = replace(found, notes=list(_notes_on_one_leak(found, model, pressures, is_contam)))
    elif is_contam and pressures:
        raise InputError("--pressures is for an .idf or one leak. A building's .prj holds at all pressures.")
    else:
        found = _export(source, overrides or {}, target, pressures, say)
    write_files(target.parent, found.files)
    return found


def pressure_range(ends: Sequence[str | float]) -> tuple[float, float]:
    """Return a lowest and a highest pressure in Pa, each given as a number or with its unit."""
    pressures = [to_si(end, "Pa") for end in ends] if np.ndim(ends) == 1 else []
    if len(pressures) != 2 or not 0 < pressures[0] <= pressures[1] <= 1000:
        raise InputError("--pressures: give the lower one first, both above 0 and up to 1000 Pa.")
    return pressures[0], pressures[1]


def is_leak_model(source: Source) -> bool:
    """Return whether this is the path of a calibrated leak model or of its folder."""
    return not isinstance(source, Mapping) and (
        Path(source).is_dir() or Path(source).suffix.lower() == ".json"
    )


def _export(
    source: Source,
    overrides: Mapping[str, Any],
    target: Path,
    pressures: Pressures,
    say: Callable[[str], None],
) -> Export:
    """Solve a building's airflow, and return its files in the target's format."""
    building, unit_warnings = load_with_unit_check(source, overrides)
    with naming(source):
        laws = LawStore(say)
        model, flows = solve_airflow(building, load_conditions(building), laws, say)
        models = [model]
        if target.suffix.lower() == ".prj":
            models += further_models(model, flows, laws)
            found = to_contam(models, flows, target.name)
        else:
            found = to_energyplus(model, flows, target.name, pressures)
    warnings = [
        *unit_warnings,
        *shared_cautions(model, flows),
        *(text for one in models for text in leak_cautions(one)),
    ]
    return replace(
        found, warnings=list(dict.fromkeys(warnings)), converged=all(one.converged for one in models)
    )


def _one_leak(
    source: Source, is_model: bool, overrides: Mapping[str, Any] | None, say: Callable[[str], None]
) -> tuple[LeakTables, dict[str, Any]]:
    """Return a leak's calibrated model, and the keys that give the leak to a building."""
    if not is_model:
        with naming(source):
            case = Template.read(source, overrides).case({"flow.pressure_drop": RATING_PRESSURE})
            if case.ages:
                raise InputError(
                    "its walls age, and an exported leak has one penetration. Give each wall a fixed gamma, "
                    "such as its aged one, or export a whole building, which takes the mean over its run."
                )
            return cached_leak_models([ModelRequest(case)], progress=say)[0], {"case": case}
    if overrides:
        raise InputError("a leak model has no keys to set. Export its case instead.")
    path = Path(str(source))
    return read_leak_tables(path), {"model_file": (path / MODEL_FILE if path.is_dir() else path).absolute()}


def _test_room(model: LeakTables, leak: dict[str, Any], pressures: tuple[float, float]) -> dict[str, Any]:
    """Return a building whose fan draws air through one metre of the leak, at the middle of the pressures."""
    pollutant = model.case["pollutant"]
    return {
        "title": model.title,
        "leak_model": "cfd",
        "pollutant": pollutant,
        "outdoor": {"concentration": "50 ppb" if "gas" in pollutant else "50 ug/m3"},
        "weather": {"temperature": "20 degC"},
        "zones": [{"name": "room", "volume": 1, "loss_rate": 0}],
        "leaks": [
            {"name": model.title.strip() or "leak", "face": "sheltered", "level": 1, "width": 1, **leak}
        ],
        "fans": [{"from": "room", "flow": float(model.flow(np.sqrt(np.prod(pressures))))}],
    }


def _notes_on_one_leak(
    found: Export, model: LeakTables, pressures: tuple[float, float], is_contam: bool
) -> list[str]:
    if not is_contam:
        return ["The crack is one metre wide: multiply its coefficient by your width.", *found.notes]
    (low, high), middle = pressures, float(np.sqrt(np.prod(pressures)))
    return [
        found.notes[0],
        "`leakcfd contam` adds a leak to your own project. By hand, copy the first flow element and the "
        "filter element. They are for one metre of crack, drawn from outdoors inward: make the path's "
        "multiplier its width. They are of air at 20 °C: turn on the project's temperature adjustment, which "
        "acts on any element but a spline.",
        f"A filter has one efficiency. This one passes {model.penetration(middle):.3f}, as the leak does at "
        f"{middle:.3g} Pa; the leak passes {model.penetration(low):.3f} at {low:g} Pa and "
        f"{model.penetration(high):.3f} at {high:g} Pa. Give --pressures that your path meets.",
    ]
