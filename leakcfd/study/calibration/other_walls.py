"""Tabulate a gas's penetration with more and less reactive walls than the leak's own.

A building reads these tables for its ``leak_gamma`` and for its bands over γ, and so needs no further solve.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from leakcfd.arrays import Floats
from leakcfd.case.ranges import UncertainInput
from leakcfd.errors import ConvergenceError, InputError
from leakcfd.interpolation import monotone_spline, radial_spline
from leakcfd.models.solution import Solution
from leakcfd.models.uncertainty.response import Response, SurfaceGroups, scale_velocities
from leakcfd.models.uncertainty.sampling import hammersley_points
from leakcfd.study.calibration.slit_formulas import Fraction, Positive, StoredModel

_PER_DECADE = 3
FACTORS = np.logspace(-3, 3, 6 * _PER_DECADE + 1)
"""The penetration is tabulated with the uptake velocity of every wall multiplied by each of these."""
VELOCITIES = np.logspace(-7, 2, 9 * _PER_DECADE + 1)
"""The penetration is also tabulated with each of these uptake velocities, in m/s, on all walls."""
_INSULATION_FACTORS = FACTORS / 100
"""The penetration of a cavity is also tabulated with the uptake of its fibres alone multiplied by these."""
_SAMPLES_PER_WALL = 32
_TYPICAL_VELOCITY = 1e-3  # m/s
_NEGLIGIBLE = 0.002
"""A penetration, or a correction to one, is negligible below this."""
_DECIMALS = 6


@dataclass(frozen=True, eq=False)
class CalibrationPoint(Solution):
    """The solution at one pressure drop, with what `OtherWalls.of` needs of it."""

    other_walls: Floats | None = None
    """The penetration at each of `FACTORS`, and then at each of `VELOCITIES`."""
    insulation_alone: Floats | None = None
    """The penetration at each of `_INSULATION_FACTORS`, if the leak holds insulation."""
    walls_apart: tuple[Floats, Floats] | None = None
    """Samples of the uncertain walls' factors, and the one factor on all walls that each is worth."""


class WallTable(StoredModel):
    """The penetration over pressure drop and over one measure of the walls' reactivity."""

    at: Annotated[list[Positive], Field(min_length=2)]
    """The values of the measure, which rise."""
    penetration: list[list[Fraction]]
    """The penetration, of shape (pressure drops, values)."""

    @model_validator(mode="after")
    def _check_shape(self) -> Self:
        if np.any(np.diff(np.log(self.at)) <= 0) or any(len(row) != len(self.at) for row in self.penetration):
            raise InputError("its values should rise, and each row should have a penetration for each.")
        return self

    def column(self, values: Floats) -> list[float]:
        """Return the penetration at each pressure drop, given a value for each.

        Below the table ln P is in proportion to the value. Above it, diffusion alone limits uptake.
        """
        exponent = np.exp(self._spline(np.log(np.clip(values, self.at[0], self.at[-1]))).diagonal())
        return list(np.exp(-exponent * np.minimum(values / self.at[0], 1)).round(_DECIMALS - 1).tolist())

    @cached_property
    def _spline(self) -> Callable[..., Floats]:
        """The spline of ln(−ln P) over the logarithm of the value, for all pressure drops at once."""
        least = 10.0**-_DECIMALS
        return monotone_spline(
            np.log(self.at), np.log(-np.log(np.clip(self.penetration, least, 1 - least))).T
        )


class WallsApart(StoredModel):
    """Samples of uncertain walls that vary independently, each reduced to one equivalent factor.

    The equivalent factor, applied to all walls, lets as much through as the sample does.
    """

    factors: list[list[Positive]]
    """The factors on the case's uncertain γ, of shape (samples, uncertain γ)."""
    equivalent: list[list[Positive]]
    """The equivalent factors, of shape (pressure drops, samples)."""

    @model_validator(mode="after")
    def _check_shape(self) -> Self:
        if len({*map(len, self.factors)}) != 1 or any(
            len(row) != len(self.factors) for row in self.equivalent
        ):
            raise InputError("each row should have a factor for each sample.")
        return self

    def equivalent_to(self, factors: Sequence[float]) -> Floats:
        """Return the equivalent factor at each pressure drop, given a factor for each uncertain γ."""
        return np.exp(self._spline(np.log([factors]))[0])

    @cached_property
    def _spline(self) -> Callable[[Floats], Floats]:
        return radial_spline(np.log(self.factors), np.log(self.equivalent).T)


class OtherWalls(StoredModel):
    """A leak's tables of penetration with other walls, for one direction."""

    scaled: WallTable
    """This table is over one factor on every wall's own uptake velocity."""
    uniform: WallTable
    """This table is over one uptake velocity for all walls, in m/s."""
    insulation: WallTable | None = None
    """This table is over one factor on the uptake velocity of a cavity's fibres alone, if they have any."""
    apart: WallsApart | None = None
    """These samples exist only if the case has an uncertain γ that some reactive wall does not share."""

    @classmethod
    def of(cls, solutions: list[CalibrationPoint]) -> Self | None:
        """Gather the tables from solutions in order of pressure, or return None if they hold none."""
        if solutions[0].other_walls is None:
            return None
        scaled, uniform = np.hsplit(np.array([one.other_walls for one in solutions]), [len(FACTORS)])
        apart = None
        if solutions[0].walls_apart:
            samples, rows = zip(*(one.walls_apart for one in solutions if one.walls_apart), strict=True)
            apart = WallsApart(factors=samples[0].tolist(), equivalent=np.array(rows).tolist())
        fibres = [one.insulation_alone.tolist() for one in solutions if one.insulation_alone is not None]
        return cls(
            apart=apart,
            insulation=WallTable(at=_INSULATION_FACTORS.tolist(), penetration=fibres) if fibres else None,
            scaled=WallTable(at=FACTORS.tolist(), penetration=scaled.tolist()),
            uniform=WallTable(at=VELOCITIES.tolist(), penetration=uniform.tolist()),
        )


def vary_apart(uncertain: Sequence[UncertainInput], velocities: Mapping[str, float]) -> bool:
    """Return whether the uncertain γ do more than multiply every wall's by one factor."""
    return any(velocities[name] and name not in one.walls for one in uncertain for name in velocities)


def with_other_walls(
    solution: Solution, response: Response, uncertain: Sequence[UncertainInput]
) -> CalibrationPoint:
    """Return the solution with its penetration for more and less reactive walls."""
    reactive = {name: velocity for name, velocity in response.velocities.items() if velocity}
    uniform = dict.fromkeys(response.velocities, _TYPICAL_VELOCITY)
    if len(own := set(response.velocities.values())) == 1 and reactive:
        # The leak's own walls are alike, so both tables lie on one curve.
        velocities, places = np.unique(np.append(own.pop() * FACTORS, VELOCITIES), return_inverse=True)
        row = _penetration_row(response, uniform, velocities / _TYPICAL_VELOCITY)[places]
    else:
        scaled = _penetration_row(response, reactive, FACTORS)
        row = np.append(scaled, _penetration_row(response, uniform, VELOCITIES / _TYPICAL_VELOCITY))
    apart = (
        _sample_walls_apart(response, reactive, uncertain)
        if vary_apart(uncertain, response.velocities)
        else None
    )
    porous = solution.insulation.porous if solution.insulation else {}
    fibres = {name: velocity for name, velocity in reactive.items() if name in porous}
    alone = _penetration_row(response, fibres, _INSULATION_FACTORS) if fibres else None
    return CalibrationPoint(**vars(solution), other_walls=row, insulation_alone=alone, walls_apart=apart)


def _sample_walls_apart(
    response: Response, reactive: dict[str, float], uncertain: Sequence[UncertainInput]
) -> tuple[Floats, Floats]:
    """Return samples of the uncertain walls' factors, and the one factor on all walls that each is worth."""
    shares = hammersley_points(len(uncertain), 0, _SAMPLES_PER_WALL * len(uncertain))
    factors = np.column_stack(
        [one.range.at(x) / one.value for one, x in zip(uncertain, shares.T, strict=True)]
    )
    groups = [{name: response.velocities[name] for name in one.walls} for one in uncertain]
    passed = _estimate_penetration(response, groups, factors)
    together = np.geomspace(min(factors.min(), 1), max(factors.max(), 1), 40)
    curve = np.minimum.accumulate(_estimate_penetration(response, [reactive], together[:, None]))
    equivalent = np.exp(np.interp(-passed, -curve, np.log(together)))
    return factors, equivalent.clip(factors.min(axis=1, initial=1), factors.max(axis=1, initial=1))


def _estimate_penetration(response: Response, groups: SurfaceGroups, factors: Floats) -> Floats:
    """Return the response's quick estimate of the penetration for each row of factors.

    In insulation the estimate cannot span many decades. If it fails, the rows are halved, and each half is
    estimated about its own middle.
    """
    try:
        return response.interpolate_penetration(groups, factors)
    except ConvergenceError:
        if len(factors) == 1:
            raise
    passed = np.empty(len(factors))
    for half in np.array_split(factors.prod(axis=1).argsort(), 2):
        middle = factors[half[len(half) // 2]]
        moved = [scale_velocities([group], middle[[place]]) for place, group in enumerate(groups)]
        passed[half] = _estimate_penetration(response, moved, factors[half] / middle)
    return passed


def _penetration_row(response: Response, walls: dict[str, float], factors: Floats) -> Floats:
    """Return the penetration with these uptake velocities multiplied by each of the rising ``factors``.

    Reactive walls need the finest meshes. So the quick estimate is corrected by a solve in each decade, from
    the most reactive end down, until the correction is negligible.
    """
    if not walls:
        return np.ones(len(factors))
    row, corrections = _estimate_penetration(response, [walls], factors[:, None]), {}
    decades = np.log10(factors[-1] / factors)
    for place in (int(np.abs(decades - decade).argmin()) for decade in range(round(decades[0]) + 1)):
        corrections[place] = 0.0
        if row[place] > _NEGLIGIBLE:
            corrections[place] = (
                response.solve_penetration(scale_velocities([walls], factors[[place]])).value - row[place]
            )
            if abs(corrections[place]) < _NEGLIGIBLE:
                break
    places = sorted(corrections)
    row = row + np.interp(-decades, -decades[places], [corrections[place] for place in places], left=0)
    return np.minimum.accumulate(row.clip(0, 1)).round(_DECIMALS)
