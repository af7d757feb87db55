"""A leak model: tables of flow and penetration over pressure, the curves through them, and their file."""

import json
import os
from collections.abc import Sequence
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from leakcfd.arrays import Floats
from leakcfd.case.document import load_document
from leakcfd.case.ranges import InputRange
from leakcfd.correlations.numerics import quotient
from leakcfd.errors import InputError
from leakcfd.files import write_atomically
from leakcfd.interpolation import monotone_spline
from leakcfd.readers.text import read_text
from leakcfd.study.calibration.other_walls import OtherWalls
from leakcfd.study.calibration.slit_formulas import (
    FittedCorrelations,
    Fraction,
    NonNegative,
    Positive,
    StoredModel,
    in_pascals,
)

KIND, FORMAT = "leakcfd leak model", 1
MODEL_FILE = "leak-model.json"
_MAX_BYTES = 50_000_000
_BLEND_SHARE = 0.01
"""The two directions' conductances are blended below this share of the tables' lowest pressure."""
_MARGIN = 0.01
"""This is added to P and to 1 − P, so that their logarithms stay finite, and ignore noise, near 0 and 1."""
UNITS_MARGIN = 1e-5
"""A gas's P is moved this far from 0 and 1, where ln(−ln P) is infinite and noise would bend it."""
_CUT_OFF = 5e-4
"""Particles are below their cut-off at a flow at which fewer than this share get through."""
_PENETRATION_SCATTER = 1e-3
"""A penetration that falls by less than this may have done so by the solver's error alone."""

PenetrationScale = Literal["transfer units", "losses", "log-odds"]
"""The penetration is interpolated as ln(−ln P), as ln(1 − P), or as ln(P / (1 − P)).

The first is nearly straight in ln Q for a gas, and the second for particles. Older files have the third.
"""


class PressureCurves:
    """A leak's flow and penetration at any pressure drop, in one direction, from its solves at a few.

    Within the table, monotone cubic splines give ln Q over ln Δp, and P on its ``scale`` over ln Q. Pressure
    drops are in Pa and flows in m²/s. Those of the table are positive, and rise together.

    Attributes:
        conductance: Q / Δp in creeping flow, in m²/(s Pa).
        clearest_flow: The flow at which the penetration is highest, or infinity if it never falls again.
    """

    def __init__(
        self,
        pressure: Sequence[float],
        flow: Sequence[float],
        penetration: Sequence[float],
        scale: PenetrationScale,
    ) -> None:
        self._lowest_drop, self._highest_drop = pressure[0], pressure[-1]
        self._lowest_flow, self._highest_flow = flow[0], flow[-1]
        self._first_penetration = penetration[0]
        falls = penetration[-1] < max(penetration) - _PENETRATION_SCATTER
        self.clearest_flow = flow[int(np.argmax(penetration))] if falls else np.inf
        self.conductance = flow[0] / pressure[0]
        self._log_flow = monotone_spline(np.log(pressure), np.log(flow), first_slope=1.0)
        exponent = float(self._log_flow(np.log(self._highest_drop), 1))
        # Δp = aQ + bQ² has an exponent from ½ to 1, but a diffuser's recovery may pass 1 for a while.
        quadratic_exponent = min(max(exponent, 0.5), 1)
        self._inertial_share = 1 / quadratic_exponent - 1
        self._excess_exponent = exponent - quadratic_exponent
        to_scale, self._from_scale = _SCALES[scale]
        self._scaled = monotone_spline(np.log(flow), to_scale(np.array(penetration), np.log(flow)))
        self._last_slope = float(self._scaled(np.log(self._highest_flow), 1))

    def flow(self, drop: Floats) -> Floats:
        """Return the flow at each pressure drop of 0 or more.

        Below the table it is linear. Above it, Δp = aQ + bQ² has the table's last value and slope.
        """
        within = np.exp(self._log_flow(np.log(np.clip(drop, self._lowest_drop, self._highest_drop))))
        ratio, inertial = np.maximum(drop / self._highest_drop, 1), self._inertial_share
        beyond = 2 * ratio / (1 - inertial + np.sqrt((1 - inertial) ** 2 + 4 * inertial * ratio))
        beyond *= np.exp(self._excess_exponent * (1 - 1 / ratio))
        return within * beyond * np.minimum(drop / self._lowest_drop, 1)

    def penetration(self, drop: Floats) -> Floats:
        """Return the penetration at each pressure drop of 0 or more."""
        return self.penetration_at(self.flow(drop))

    def penetration_at(self, flow: Floats) -> Floats:
        """Return the penetration at each flow. Below the table the odds P / (1 − P) are in proportion to it.

        The pollutant enters at Q × the outdoor concentration however slow the air is, and then spreads by
        diffusion alone. So P vanishes like Q, not like the correlations' exp(−1/Q); between inert walls
        it stays 1. Above the table, the spline keeps its last slope.
        """
        within = self._scaled(np.log(np.clip(flow, self._lowest_flow, self._highest_flow)))
        beyond = self._last_slope * np.log(np.maximum(flow / self._highest_flow, 1))
        lost, passed = 1 - self._first_penetration, self._first_penetration * flow / self._lowest_flow
        below = 1 - quotient(lost, lost + passed)
        return np.where(flow < self._lowest_flow, below, self._from_scale(within + beyond))


_cached_curves = lru_cache(maxsize=64)(PressureCurves)


def interpolate_penetrations(
    flows: Floats, penetrations: Floats, scale: PenetrationScale, at: Floats
) -> Floats:
    """Interpolate each column of ``penetrations``, shaped (flows, columns), as `PressureCurves` would."""
    to_scale, from_scale = _SCALES[scale]
    return from_scale(monotone_spline(np.log(flows), to_scale(penetrations, np.log(flows)))(np.log(at)))


def _to_log_odds(penetration: Floats, _log_flows: Floats) -> Floats:
    return np.log((penetration + _MARGIN) / (1 - penetration + _MARGIN))


def _from_log_odds(log_odds: Floats) -> Floats:
    return np.clip(0.5 + (0.5 + _MARGIN) * np.tanh(log_odds / 2), 0, 1)


def _to_log_units(penetration: Floats, _log_flows: Floats) -> Floats:
    return np.log(-np.log((penetration + UNITS_MARGIN) / (1 + 2 * UNITS_MARGIN)))


def _from_log_units(log_units: Floats) -> Floats:
    # The rounding brings 0 and 1 back exactly.
    return np.clip((np.exp(-np.exp(log_units)) * (1 + 2 * UNITS_MARGIN) - UNITS_MARGIN).round(15), 0, 1)


def _to_log_losses(penetration: Floats, log_flows: Floats) -> Floats:
    """Return ln(1 − P), carried straight on below the cut-off, so that the spline has no corner."""
    log_losses = np.log(1 - penetration + _MARGIN)
    first = int(np.argmax(penetration > _CUT_OFF))
    if 0 < first < len(penetration) - 1:
        slope = (log_losses[first + 1] - log_losses[first]) / (log_flows[first + 1] - log_flows[first])
        carried_on = log_losses[first] + np.multiply.outer(log_flows[:first] - log_flows[first], slope)
        log_losses[:first] = np.maximum(log_losses[:first], carried_on)
    return log_losses


def _from_log_losses(log_losses: Floats) -> Floats:
    return np.clip((1 + _MARGIN - np.exp(log_losses)).round(15), 0, 1)


_SCALES = {
    "transfer units": (_to_log_units, _from_log_units),
    "losses": (_to_log_losses, _from_log_losses),
    "log-odds": (_to_log_odds, _from_log_odds),
}


class ModelErrors(StoredModel):
    """A reduced model's own absolute errors at each pressure drop, which add to the numerical bars."""

    flow_rate: list[NonNegative]
    penetration: list[NonNegative]


class PressureTable(StoredModel):
    """The solves of a leak in one direction, in SI. Pressure drops and flows are positive, and rise."""

    pressure_drop: Annotated[list[Positive], Field(min_length=2)]
    flow_rate: list[Positive]
    flow_rate_error: list[NonNegative]
    penetration: list[Fraction]
    penetration_error: list[NonNegative]
    interpolation_error: NonNegative
    """This estimates the curves' worst relative error between the solves."""
    penetration_scale: PenetrationScale = "log-odds"
    other_walls: OtherWalls | None = None
    """A model for particles has no other walls, and neither has one from the first release."""
    model_error: ModelErrors | None = None

    @model_validator(mode="after")
    def _check_columns(self) -> Self:
        for key, column in (*self, *(self.model_error or ())):
            if isinstance(column, list) and len(column) != len(self.pressure_drop):
                raise InputError(f"{key} should have one entry for each pressure drop.")
        for key, table in self.other_walls or ():
            if table and len(table.equivalent if key == "apart" else table.penetration) != len(
                self.pressure_drop
            ):
                raise InputError(f"other_walls.{key} should have one row for each pressure drop.")
        for key in ("pressure_drop", "flow_rate"):
            if np.any(np.diff(np.log(getattr(self, key))) <= 0):
                raise InputError(f"{key} should rise from each entry to the next.")
        return self

    @cached_property
    def curves(self) -> PressureCurves:
        """The curves through this table."""
        return PressureCurves(self.pressure_drop, self.flow_rate, self.penetration, self.penetration_scale)

    def model_error_at(self, flow: Floats) -> tuple[Floats, Floats]:
        """Return a reduced model's relative error in flow, and its error in penetration, at each flow."""
        if (error := self.model_error) is None:
            return np.zeros_like(flow), np.zeros_like(flow)
        relative = np.divide(error.flow_rate, self.flow_rate)
        return np.interp(flow, self.flow_rate, relative), np.interp(flow, self.flow_rate, error.penetration)

    def curves_with(self, gamma_factor: float | Floats, uptake_velocity: float | None) -> PressureCurves:
        """Return the curves with other walls. ``gamma_factor`` may hold one factor for each pressure drop."""
        if np.all(gamma_factor == 1) and uptake_velocity is None:
            return self.curves
        if self.other_walls is None:
            raise InputError(
                "this leak model does not hold other walls than its own: it is for particles, or from an "
                "earlier release. For a gas, make it again with `leakcfd calibrate`."
            )
        table = self.other_walls.scaled if uptake_velocity is None else self.other_walls.uniform
        column = table.column(
            gamma_factor * np.full(len(self.flow_rate), 1.0 if uptake_velocity is None else uptake_velocity)
        )
        return _cached_curves(
            tuple(self.pressure_drop), tuple(self.flow_rate), tuple(column), self.penetration_scale
        )


class KeyRange(StoredModel):
    """The same leak at other values of a key that its case gives as a range."""

    range: InputRange
    values: Annotated[list[float], Field(min_length=1)]
    models: list["LeakTables"]

    @model_validator(mode="after")
    def _check_models(self) -> Self:
        if len(self.values) != len(self.models):
            raise InputError("it should have one model for each value.")
        return self


class LeakTables(StoredModel):
    """A calibrated leak, as its file holds it: a table for each direction, and the fitted correlations.

    Pressure differences are in Pa, and are positive when they drive outdoor air in.
    """

    title: str = ""
    inward: PressureTable
    outward: PressureTable
    fitted: FittedCorrelations
    """The correlations with fitted constants. They too have ``flow`` and ``penetration``."""
    converged: bool
    warnings: list[str]
    case: dict[str, Any]
    version: str
    ranges: dict[str, KeyRange] = Field(default_factory=dict)
    """The case's ranges outside ``walls`` each have further models, under their dotted keys."""
    width_range: tuple[Positive, Positive] | None = None
    """A picture has the 5th and 95th percentiles of its true width, as multiples of the traced one."""
    refusal: str | None = None
    """This says why a reduced model has no answer above `highest_pressure`, if it refused one."""
    failure: str | None = None
    """This says why a solve above `highest_pressure` failed or had an unstable flow, if one did."""

    def __repr__(self) -> str:
        drop = min(4.0, self.highest_pressure)
        return "\n".join(
            [
                f"{self.title or 'Leak model'}: tables to {self.highest_pressure:.3g} Pa, both ways",
                f"At {drop:.3g} Pa inward: flow {self.flow(drop):.4g} m²/s, "
                f"penetration {self.penetration(drop):.4g}",
                *["The accuracy was not reached everywhere: see the warnings."] * (not self.converged),
            ]
        )

    __str__ = __repr__

    @property
    def highest_pressure(self) -> float:
        """The pressure difference, in Pa, beyond which one direction or both are extrapolated."""
        return min(self.inward.pressure_drop[-1], self.outward.pressure_drop[-1])

    @property
    def holds_other_walls(self) -> bool:
        """Whether `penetration` can answer for other walls than the case's own."""
        return bool(self.inward.other_walls and self.outward.other_walls)

    def flow(self, pressure_difference: ArrayLike) -> Floats:
        """Return the flow per metre of crack width, in m²/s, with the sign of the pressure difference.

        Args:
            pressure_difference: One value or an array, in Pa or as text such as ``"4 Pa"``.
        """
        dp = in_pascals(pressure_difference)
        inward, outward = self.inward.curves, self.outward.curves
        one_sided = np.where(dp < 0, -outward.flow(np.abs(dp)), inward.flow(np.abs(dp)))
        # Creeping flow is reversible, but the two tables agree only as far as the solver's tolerance and
        # their entrances allow. Well below both, their slopes are led to the same value at zero.
        width = _BLEND_SHARE * min(self.inward.pressure_drop[0], self.outward.pressure_drop[0])
        own = np.where(dp < 0, outward.conductance, inward.conductance)
        common = min(inward.conductance, outward.conductance)
        return one_sided * (1 - (1 - common / own) / (1 + (dp / width) ** 2))

    def penetration(
        self,
        pressure_difference: ArrayLike,
        *,
        gamma_factor: float = 1.0,
        uptake_velocity: float | None = None,
    ) -> Floats:
        """Return the share of the pollutant that gets through, in whichever direction the air is moving.

        Args:
            pressure_difference: One value or an array, in Pa or as text such as ``"4 Pa"``.
            gamma_factor: For a gas, a factor on the uptake velocity of every wall.
            uptake_velocity: For a gas, the uptake velocity in m/s that replaces that of every wall.
        """
        if not (gamma_factor >= 0 and (uptake_velocity or 0) >= 0):
            raise InputError("gamma_factor and uptake_velocity should be numbers of 0 or more.")
        dp, tables = in_pascals(pressure_difference), (self.inward, self.outward)
        inward, outward = (
            one.curves_with(gamma_factor, uptake_velocity).penetration(np.abs(dp)) for one in tables
        )
        return np.where(dp < 0, outward, inward)[()]

    def to_dict(self) -> dict[str, Any]:
        """Return the document that ``save`` writes and ``leakcfd calibrate --json`` prints."""
        return {"kind": KIND, "format": FORMAT, **self.model_dump(mode="json")}

    def to_json(self) -> str:
        """Return the text of the model's file."""
        return json.dumps(self.to_dict(), indent=1, allow_nan=False) + "\n"

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write the model as one JSON file, and return its path."""
        write_atomically(Path(path), self.to_json())
        return Path(path)


def read_leak_tables(path: str | os.PathLike[str]) -> LeakTables:
    """Read a leak model, given its file or the results folder of ``leakcfd calibrate``."""
    path = Path(path) / MODEL_FILE if Path(path).is_dir() else Path(path)
    mend = "Make it again with `leakcfd calibrate`."
    text = read_text(path, max_bytes=_MAX_BYTES)
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not a leak model, or a damaged one ({error}). {mend}") from None
    if not isinstance(document, dict) or document.get("kind") != KIND:
        raise InputError(f"{path}: not a leak model. `leakcfd calibrate` writes one, as {MODEL_FILE}.")
    if (found := document.get("format")) != FORMAT:
        if isinstance(found, int) and found > FORMAT:
            raise InputError(
                f"{path}: this leak model has format {found}, and this version of leakcfd reads format "
                f"{FORMAT}. Upgrade leakcfd, or calibrate again."
            )
        raise InputError(f"{path}: the leak model is damaged: its format number is missing or wrong. {mend}")
    try:
        return load_document(LeakTables, document)
    except InputError as error:
        raise InputError(f"{path}: the leak model is damaged: {error} {mend}") from None
