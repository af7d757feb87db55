"""Turn the ranges over which a formula is to be verified into a sweep."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from leakcfd.case.document import Source, naming, read_document
from leakcfd.errors import InputError
from leakcfd.study.grid import as_table, grid
from leakcfd.study.points import Settings
from leakcfd.study.sweep import Sweep, has_sweep
from leakcfd.units import to_si

CASE_KEYS = {
    "reynolds": "flow.reynolds",
    "schmidt": "pollutant.schmidt",
    "slenderness": "geometry.slenderness",
    "biot": "walls.all.biot",
}
"""These groups are keys of a case, so a range may be given under either name."""
_LENGTHS = {"l_star": ("reynolds", "schmidt"), "x_plus": ("reynolds",)}
"""These groups set the slenderness, together with the others that are listed."""
_OF_LOGARITHM = ("sherwood", "transfer_units")
_OF_FLOW = (
    "friction",
    "flow_rate",
    "volume_flow",
    "pressure_drop",
    "mean_velocity",
    "reynolds",
    "geometry.hydraulic_aperture",
)
"""These quantities do not depend on what the walls take up."""
_ANY_SLENDERNESS = 100.0
"""This slenderness completes a case that is built only to read its gas's Schmidt number."""


def plan_verification(
    source: Source, overrides: Settings | None, quantity: str, over: Any, samples: int, seed: Any
) -> tuple[Sweep, list[str]]:
    """Return the sweep at whose points a formula is verified, and the names under which they were given.

    ``over`` is a mapping of ranges to sample, a table of points, or None for the case's own sweep.
    """
    if isinstance(over, Mapping):
        if not over:
            raise InputError('over is empty. Give a range, as in {"geometry.slenderness": (30, 400)}.')
        over = {**over, "samples": samples, "seed": seed, "ends": True}
    elif over is None and not has_sweep(source, overrides):
        raise InputError(
            'there are no points to verify at. Give ranges, as in over={"flow.reynolds": (1, 100)} or '
            '--over "flow.reynolds=[1, 100]", or add a [sweep] table to the case.'
        )
    tables = read_document(source)
    defaults: dict[str, Any] = {} if "uncertainty" in tables else {"uncertainty.in_sweeps": False}
    if quantity.removeprefix("groups.") in _OF_LOGARITHM and "relative" not in tables.get("solver", {}):
        defaults["solver.relative"] = True
    if quantity.removeprefix("groups.") in _OF_FLOW and "walls" not in tables:
        defaults["walls.all.gamma"] = 0
    sweep = Sweep.read(
        source, {**defaults, **(overrides or {})} | ({} if over is None else {"sweep": {"points": over}})
    )
    sweep.axes = [replace(axis, key=CASE_KEYS.get(axis.key, axis.key)) for axis in sweep.axes]
    with naming(source):
        keys = [axis.key for axis in sweep.axes]
        lengths = [key for key in keys if key in _LENGTHS]
        sets = [CASE_KEYS["slenderness"] if key in lengths else key for key in keys]
        if twice := [key for key in sets if sets.count(key) > 1]:
            raise InputError(f"two of the ranges set {twice[0]}. Keep one.")
        if lengths:
            sweep.axes = as_table([_with_slenderness(sweep, point, *lengths) for point in grid(sweep.axes)])
    return sweep, keys


def _with_slenderness(sweep: Sweep, point: dict[str, Any], length: str) -> Settings:
    """Return a point with L/d in place of its L* or x⁺: L/d = 4 Re Sc L* = 4 Re x⁺."""
    slenderness = 4 * to_si(point.pop(length), "")
    for group in _LENGTHS[length]:
        table, key = CASE_KEYS[group].split(".")
        value = point.get(CASE_KEYS[group], sweep.template.tables.get(table, {}).get(key))
        if value is None and group == "schmidt":
            case = sweep.template.case({CASE_KEYS["slenderness"]: _ANY_SLENDERNESS, **point})
            if gas := case.resolved_gas():
                value = case.resolved_air().kinematic_viscosity / gas.diffusivity
        if value is None:
            raise InputError(
                f"a range of {length} sets the crack's length, for which it needs {CASE_KEYS[group]}. Give "
                "that a value in the case, or a range."
            )
        slenderness *= to_si(value, "")
    return {CASE_KEYS["slenderness"]: float(f"{slenderness:.13g}"), **point}
