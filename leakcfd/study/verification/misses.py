"""Compare a formula with resolved solves: its misses, its refitted constants, and where it is good enough."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from leakcfd.arrays import Bools, Floats, Ints
from leakcfd.errors import ConvergenceError, InputError
from leakcfd.json_data import to_plain
from leakcfd.study.points import Record, describe_point, group_warnings
from leakcfd.study.sweep import Sweep, describe_group
from leakcfd.study.verification.formula import (
    Constants,
    Prediction,
    UserFormula,
    built_in_prediction,
    is_number,
    library_function,
    require_built_in,
    resolved_answer,
    variables_of,
)
from leakcfd.study.verification.plan import CASE_KEYS
from leakcfd.version import __version__

FORMAT = 1
FOLDS = 5
JUDGED = "judged"
"""This is the status of a point that counts in the statistics."""
_SHARES = ("penetration", "uptake", "insulation_share", "number_penetration", "mass_penetration")
"""These quantities lie between 0 and 1, and their misses are absolute."""
_RANK_TOLERANCE = 1e-6


class Verification:
    """A formula, and what is asked about it. Making one checks all that can be checked without a solve."""

    def __init__(
        self,
        formula: Callable[..., Any] | str,
        quantity: str,
        constants: Constants | None,
        fit: Sequence[str] | str,
        accuracy: float,
    ) -> None:
        self.quantity, self.accuracy = str(quantity), checked_accuracy(accuracy)
        self.fit = list(dict.fromkeys(fit.replace(",", " ").split() if isinstance(fit, str) else fit or ()))
        self.is_relative = self.quantity.partition(".")[0] not in _SHARES
        function = library_function(formula) if isinstance(formula, str) else formula
        is_built_in = isinstance(formula, str) and function is None
        if is_built_in and (self.fit or constants):
            raise InputError(
                f"the constants of '{formula}' have no names. To change or refit them, write the formula as "
                "a function with an argument for each."
            )
        self.function = None if is_built_in else UserFormula(function, constants or {}, self.fit)  # type: ignore[arg-type]
        self.name = self.function.name if self.function else str(formula)

    def require_enough(self, points: int) -> None:
        """Refuse to fit to so few points that none could be held out."""
        if self.fit and points < (least := len(self.fit) + 2):
            raise InputError(
                f"fitting {', '.join(self.fit)} needs {least} points or more, so that some can be held out, "
                f"but there are {points}. Take more samples."
            )

    def check(self, record: Record) -> None:
        """Raise an `InputError` if the formula cannot be compared with solves like this one."""
        if "zones" in record:
            raise InputError("this is a sweep of a building, but a formula is verified on a leak.")
        if "failure" not in record:
            resolved_answer(record, self.quantity)
            if self.function:
                self.function.variables(record)
            else:
                require_built_in(self.name, self.quantity, record)

    def judge(self, sweep: Sweep, ranged: Sequence[str] = ()) -> Record:
        """Return the document of ``verify.json``. ``ranged`` holds the names that the ranges were given."""
        records = sweep.records
        solved = [index for index, record in enumerate(records) if "failure" not in record]
        if not solved:
            raise ConvergenceError(
                f"No point was solved. At {describe_point(records[0]['point'])}: {records[0]['error']}"
            )
        own = [records[index] for index in solved]
        self.check(own[0])
        known = list(map(variables_of, own))
        variables = self.function.variables(own[0]) if self.function else []
        points = [{name: one.get(name, np.float64("nan")) for name in variables} for one in known]
        constants = self.function.constants(variables) if self.function else {}
        resolved, bars = np.transpose([resolved_answer(record, self.quantity) for record in own])
        predicted, faults = self._predict(own, points, constants)
        with np.errstate(all="ignore"):
            scales = np.abs(resolved) if self.is_relative else np.ones_like(resolved)
            columns = {"resolved": resolved, "resolved_error": bars, "formula": predicted}
            columns |= {"miss": (predicted - resolved) / scales, "miss_error": bars / scales}
        is_resolved = np.array([record["converged"] for record in own]) & (scales > 0) & np.isfinite(resolved)
        is_resolved &= ~(self.is_relative & (bars >= scales))
        judged = is_resolved & np.isfinite(predicted)
        if not is_resolved.any():
            raise ConvergenceError(
                f"The solver resolved {self.quantity} at none of the {len(records):,} points. "
                + " ".join(sweep.warnings())
            )
        if not judged.any():
            first = int(is_resolved.argmax())
            raise InputError(
                f"{self.name} has no value at any point. "
                f"At {describe_point(own[first]['point'])} {faults[first]}."
            )

        refit = None
        if self.function and self.fit:
            self.require_enough(int(judged.sum()))
            model = self.function.as_model([points[i] for i in np.flatnonzero(judged)], constants)
            refit = refit_constants(
                lambda trial: (model(trial) - resolved[judged]) / scales[judged], constants, self.fit
            )
            for name, misses in (("fitted_miss", refit.misses), ("held_out_miss", refit.held_out)):
                columns[name] = np.full(len(own), np.nan)
                columns[name][judged] = misses

        coordinates = _coordinates(own, known, variables, ranged)
        rows: list[Record] = [{**record["point"], "status": record.get("failure")} for record in records]
        for place, index in enumerate(solved):
            status = JUDGED if judged[place] else "no formula" if is_resolved[place] else "unresolved"
            rows[index] |= {name: _storable(values[place]) for name, values in coordinates.items()}
            rows[index] |= {"status": status, **{name: values[place] for name, values in columns.items()}}
        rows = to_plain(rows)
        worst = int(np.argmax(np.where(judged, np.abs(columns["miss"]), -1)))
        faults = {index: text for index, text in faults.items() if is_resolved[index]}
        document = {
            "formula": self.name,
            "quantity": self.quantity,
            "relative": self.is_relative,
            "judged": int(judged.sum()),
            **statistics(columns["miss"][judged]),
            "worst_error": columns["miss_error"][worst],
            "worst_at": {name: rows[solved[worst]][name] for name in coordinates} or own[worst]["point"],
            "rms_error": statistics(columns["miss_error"][judged])["rms"],
            "constants": constants,
            "fitted": refit.constants if refit else {},
            "fitted_error": refit.errors if refit else {},
            "held_out": statistics(refit.held_out) if refit else None,
            "coordinates": list(coordinates),
            "accuracy": self.accuracy,
            "region": find_region(rows, list(coordinates), self.accuracy),
            "converged": bool(judged.sum() == len(records)),
        }
        warnings = _warnings(
            to_plain(document), rows, records, {solved[i]: text for i, text in faults.items()}
        )
        warnings += (refit.warnings if refit else []) + sweep.warnings()
        ending = {"warnings": warnings, "title": sweep.title, "misses": rows, "points": records}
        return to_plain(document) | ending | {"version": __version__, "format": FORMAT}

    def _predict(
        self, records: Sequence[Record], points: Sequence[Record], constants: Constants
    ) -> Prediction:
        if self.function:
            return self.function.evaluate(points, constants)
        values = np.array([built_in_prediction(self.name, self.quantity, record) for record in records])
        return Prediction(
            values, dict.fromkeys(np.flatnonzero(~np.isfinite(values)).tolist(), "it gives none")
        )


def checked_accuracy(accuracy: Any) -> float:
    """Return an accuracy as a float, or raise an `InputError` unless it is a positive number."""
    if not is_number(accuracy) or not 0 < accuracy < math.inf:
        raise InputError(f"accuracy should be a number above 0, such as 0.02 for 2 %, not {accuracy!r}.")
    return float(accuracy)


def statistics(misses: Floats) -> dict[str, float]:
    """Return the size of the ``worst`` miss, the ``rms`` of all, and their signed mean as ``bias``."""
    rms = np.hypot.reduce(misses, initial=0) / np.sqrt(len(misses))
    return {"worst": float(np.abs(misses).max()), "rms": float(rms), "bias": float(misses.mean())}


# Refitting


@dataclass(frozen=True)
class Refit:
    """Constants that were fitted to all points, and the misses at each point, of shape (points,)."""

    constants: dict[str, float]
    errors: dict[str, float]
    """Each constant's standard error, which is NaN if the points do not determine the constants."""
    misses: Floats
    held_out: Floats
    """Each point's miss with constants that were fitted without it."""
    warnings: list[str] = field(default_factory=list)


def refit_constants(
    misses_at: Callable[[Constants], Floats], given: Constants, names: Sequence[str]
) -> Refit:
    """Fit the named constants by nonlinear least squares, and judge the fit by k-fold cross-validation."""
    from scipy.optimize import least_squares

    # Each constant is scaled by its first value, so that one of 1e-12 is differenced as finely as one of 7.
    start = np.array([given[name] for name in names])
    sizes = np.where(start == 0, 1.0, np.abs(start))

    def misses(scaled: Floats) -> Floats:
        return misses_at({**given, **dict(zip(names, scaled * sizes, strict=True))})

    def fitted_to(chosen: Bools) -> Any:
        try:
            return least_squares(lambda x: misses(x)[chosen], start / sizes, x_scale="jac", gtol=1e-13)
        except ValueError:
            raise InputError(
                f"the formula has no value for {', '.join(names)} close to where the fit led. Start from "
                "other values, or write it so that it is defined there."
            ) from None

    count = len(misses(start / sizes))
    best, held_out = fitted_to(np.full(count, True)), np.empty(count)
    folds = np.random.default_rng(0).permutation(count) % (FOLDS if count >= 3 * len(names) else count)
    for fold in np.unique(folds):
        held_out[folds == fold] = misses(fitted_to(folds != fold).x)[folds == fold]

    warnings = (
        [] if best.success else ["The fit did not settle. Start from other values, or fit fewer constants."]
    )
    norms = np.linalg.norm(best.jac, axis=0)
    _, singular, directions = np.linalg.svd(best.jac / np.where(norms > 0, norms, 1), full_matrices=False)
    if (is_flat := singular <= _RANK_TOLERANCE).any():
        loose = [
            name for name, part in zip(names, np.abs(directions[is_flat]).max(0), strict=True) if part > 0.05
        ]
        warnings.append(
            f"The points do not determine {', '.join(loose)}: other values fit as well. "
            "Fit fewer constants, or widen the ranges."
        )
        errors = np.full(len(names), np.nan)
    else:
        scatter = np.sqrt(2 * best.cost / (count - len(names)))
        errors = scatter * np.linalg.norm(directions.T / singular, axis=1) / norms * sizes
    if not np.isfinite(held_out).all():
        warnings.append("The refitted formula has no value at some points that were held out.")
    constants, bars = (dict(zip(names, one.tolist(), strict=True)) for one in (best.x * sizes, errors))
    return Refit(constants, bars, best.fun, held_out, warnings)


# The region of a given accuracy


def find_region(rows: Sequence[Record], names: Sequence[str], accuracy: float, key: str = "miss") -> Record:
    """Return a box in the named coordinates inside which every sampled miss is within the accuracy.

    The box is found by peeling, as in the patient rule induction method: each step moves one side past the
    bad points that cost the fewest good ones each. A point at which the formula has no value is bad.

    Returns:
        The box's ``ranges`` by name, or None if there is no such box; the count of ``points`` in it; and the
        counts of all points that are ``within`` the accuracy and that were ``resolved``.
    """
    rows = [row for row in rows if row["status"] in (JUDGED, "no formula")]
    places = np.array([[row[name] for name in names] for row in rows], dtype=float).reshape(len(rows), -1)
    is_good = np.abs(np.array([row[key] for row in rows], dtype=float)) <= accuracy
    inside = np.full(len(rows), True)
    while (inside & ~is_good).any():
        cuts = [_cheapest_cut(side, inside, is_good) for side in (*places.T, *-places.T)]
        inside = min(cuts, key=lambda cut: cut[0])[1] if cuts else inside & False
    ends = zip(names, places[inside].T, strict=True)
    ranges = (
        {name: [_storable(one.min()), _storable(one.max())] for name, one in ends} if inside.any() else None
    )
    return {
        "ranges": ranges,
        "points": int(inside.sum()),
        "within": int(is_good.sum()),
        "resolved": len(rows),
    }


def _cheapest_cut(side: Floats, inside: Bools, is_good: Bools) -> tuple[tuple[float, int], Bools]:
    """Return the cost of the best rise of a box's lower side, and the points that would stay inside."""
    good, bad = np.sort(side[inside & is_good]), np.sort(side[inside & ~is_good])
    good_lost, bad_lost = np.searchsorted(good, bad, "right"), np.searchsorted(bad, bad, "right")
    # Losing every good point is the last resort. Of equal costs, the cut that removes most is taken.
    costs = np.where(good_lost == len(good), np.inf, good_lost / bad_lost)
    best = len(bad) - 1 - int(np.argmin(costs[::-1]))
    return (costs[best], -bad_lost[best]), inside & (side > bad[best])


def _coordinates(
    records: Sequence[Record], known: Sequence[Record], variables: Sequence[str], ranged: Sequence[str]
) -> dict[str, Floats]:
    """Return the numbers against which the misses are shown: the formula's variables, and the swept keys.

    One that is constant is left out. So is one that only orders the points as an earlier one does, as L/d may
    with L*, unless both were given ranges.
    """
    groups = {key: name for name, key in CASE_KEYS.items()}
    ranged = [groups.get(key, key) for key in ranged]
    found: dict[str, Floats] = {}
    orders: dict[str, Ints] = {}
    for name in dict.fromkeys([*variables, *ranged, *(groups.get(key, key) for key in records[0]["point"])]):
        values = [
            one.get(name, record["point"].get(name)) for one, record in zip(known, records, strict=True)
        ]
        if name.endswith("seed") or not all(is_number(value) or value == "inf" for value in values):
            continue
        column = np.array([float(f"{float(value):.10g}") for value in values])
        order = np.unique(column, return_inverse=True)[1]
        rivals = [one for other, one in orders.items() if not (name in ranged and other in ranged)]
        if order.any() and not any(
            (order == one).all() or (order.max() - order == one).all() for one in rivals
        ):
            found[name], orders[name] = column, order
    return found


def _storable(number: float) -> float | str:
    """Return a coordinate as JSON can hold it: a perfect sink's Biot number is the text "inf"."""
    return "inf" if number == math.inf else float(number)


def _warnings(
    document: Record, rows: Sequence[Record], records: Sequence[Record], faults: Mapping[int, str]
) -> list[str]:
    """Return the warnings about the points that were left out, and about bars that blur the misses."""
    found, left_out = [], "They are left out of the statistics."
    if faults:
        first, fault = next(iter(faults.items()))
        found.append(
            f"{document['formula']} has no value at {len(faults):,} of {len(rows):,} points. {left_out} "
            f"At {describe_point(records[first]['point'])} {fault}."
        )
    if unresolved := [one for one, row in zip(records, rows, strict=True) if row["status"] == "unresolved"]:
        found.append(
            f"The solver did not resolve {document['quantity']} at {len(unresolved):,} of {len(rows):,} "
            f"points, such as {describe_point(unresolved[0]['point'])}. {left_out}"
        )
    failed = [record for record in records if "failure" in record]
    found += [describe_group(group, failed) for group in group_warnings([one["error"]] for one in failed)]
    if not document["relative"] and abs(document["worst"]) > 1:
        found.append(
            f"{document['formula']} misses by more than 1, but was judged as {document['quantity']}, which "
            'is a share. If it gives something else, say so, as in quantity = "friction".'
        )
    least_rms = min(document["rms"], (document["held_out"] or {}).get("rms") or math.inf)
    if least_rms < (document["rms_error"] or 0):
        misses = "misses" if document["rms"] < document["rms_error"] else "misses after refitting"
        found.append(
            f"The {misses} are smaller than the solver's bars. To measure them, lower solver.tolerance."
        )
    return found
