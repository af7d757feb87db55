"""Choosing the model of each leak in a building, and making its law once from a case or a model file."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path

from leakcfd.building.model.leak_laws import (
    ConstantLeak,
    CrackLaw,
    CrackUncertainty,
    LawsAcrossRange,
    LeakLaw,
    WallAgeing,
)
from leakcfd.building.network import ROOM_AIR
from leakcfd.building.schema.building import Building, keyed
from leakcfd.building.schema.openings import LEAK_PARTICLE_KEYS, RATING_PRESSURE, Leak, MixMember, ModelName
from leakcfd.cache import Cache
from leakcfd.case.kinds.crack import CrackGeometry
from leakcfd.case.kinds.image import TracedGeometry
from leakcfd.case.ranges import at_middles
from leakcfd.case.schema import NO_SPREAD, Case, load_case
from leakcfd.case.tables import Pollutant
from leakcfd.errors import InputError, LeakError
from leakcfd.properties.gases import canonical_gas_name
from leakcfd.study.calibration.calibrate import (
    POOR_FIT_OPENING,
    ModelRequest,
    cached_leak_models,
    cases_across_ranges,
)
from leakcfd.study.calibration.leak_model import LeakTables, read_leak_tables
from leakcfd.study.calibration.other_walls import vary_apart
from leakcfd.study.calibration.slit_formulas import UnifiedFormulas, nominal_formulas

_BY_FORMULA = ("unified", "correlation")
"""The leak models that are formulas need no calibration."""
_BY_CALIBRATION = ("calibrated", "cfd")
_STAND_IN_WALLS = {"walls": {"all": {"gamma": 1e-5}}}
"""A case with no walls for the gas is calibrated with these, before ``leak_gamma`` replaces them."""
_PAST_A_FAILURE = 4.0
"""Tables that end at a failed solve are extrapolated by this factor in pressure, at least twice the flow."""
_ANY_CRACK = {"geometry": {"kind": "crack", "height": 1e-3, "length": 0.1}, "flow": {"pressure_drop": 1}}


class LawStore:
    """A maker of leaks' laws, which makes each once however many leaks, pollutants and runs share it.

    Calibrations run in ``workers`` processes, by default one for each core.
    """

    def __init__(
        self, progress: Callable[[str], None] = lambda _text: None, workers: int | None = None
    ) -> None:
        self._progress, self._workers = progress, workers
        self._laws, self._files = Cache(), Cache()
        self._calibrated: dict[tuple[str, bool], LeakTables] = {}
        self.resolved: frozenset[str] = frozenset()
        """The listed leaks' cases have left the range of their correlations, and so need the solver."""

    def __reduce__(self) -> tuple[type[LawStore], tuple[()]]:
        """Reach another process empty, since laws do not pickle. Calibrations are in the user's cache."""
        return LawStore, ()

    def afresh(self, progress: Callable[[str], None]) -> LawStore:
        """Return a store that shares this one's laws, for a run that finds for itself which to resolve."""
        store = LawStore(progress, self._workers)
        store._laws, store._files, store._calibrated = self._laws, self._files, self._calibrated
        return store

    def calibrate_ahead(self, leaks: Iterable[Leak | MixMember], buildings: Iterable[Building]) -> None:
        """Calibrate together all the cases that the laws of these leaks will need, for each pollutant.

        The pollutants then share each leak's flows, and the leaks share the cores. Any error is left for
        `law` to raise, since its caller can name the leak.
        """
        requests = []
        with suppress(LeakError):
            for leak, building in product(leaks, buildings):
                if leak.case and not leak.model_file:
                    name, request, _ = self._choose(leak.model or building.leak_model, leak.case, building)
                    requests += [request] * (name in _BY_CALIBRATION)
            self._calibrate(requests)

    def law(self, leak: Leak | MixMember, building: Building) -> LeakLaw:
        """Return a leak's law for the building's pollutant, which is a gas or particles of one size."""
        name = leak.model or (building.leak_model if leak.has_geometry else "constant")
        if name == "constant":
            return ConstantLeak(leak.exponent, leak.penetration)
        if name in _BY_FORMULA and (beyond := _beyond_correlations(building.pollutant)):
            raise InputError(f'{beyond} Remove it, or set leak_model = "cfd".')
        if leak.model_file and (leak.case is None or name == "calibrated"):
            law = self._stored(name, leak.model_file, building)
        else:
            assert leak.case is not None
            law = self._computed(name, leak.case, building)
        if leak.case and leak.case.ages and building.species.gas:
            law = _with_ageing(law, leak.case, building)
        # The bands carry the spread of γ.
        law = replace(law, cautions=tuple(text for text in law.cautions if NO_SPREAD not in text))
        return _with_leak_gamma(replace(law, limit=_limit(law.tables, is_chosen=name != "auto")), building)

    def resolve(self, cases: Iterable[str]) -> bool:
        """Use the resolved model for these provisional cases from now on, and return whether any is new."""
        new = set(cases) - self.resolved
        self.resolved |= new
        return bool(new)

    def _computed(self, name: ModelName, case: Case, building: Building) -> CrackLaw:
        """Return the law of a case, which is calibrated first unless it follows the correlations."""
        name, request, provisional_case = self._choose(name, case, building)

        def make_law() -> CrackLaw:
            if name in _BY_FORMULA:
                return _from_formulas(name, request.case)
            return _from_model(name, self._calibrate([request])[0])

        return replace(self._laws.get((name, _key(request)), make_law), provisional_case=provisional_case)

    def _calibrate(self, requests: Sequence[ModelRequest]) -> list[LeakTables]:
        """Return the model of each request. Those that are new to this store are made together."""
        keys = [_key(request) for request in requests]
        new = {
            key: request for key, request in zip(keys, requests, strict=True) if key not in self._calibrated
        }
        models = cached_leak_models(list(new.values()), self._workers, self._progress)
        self._calibrated.update(zip(new, models, strict=True))
        return [self._calibrated[key] for key in keys]

    def _choose(
        self, name: ModelName, case: Case, building: Building
    ) -> tuple[ModelName, ModelRequest, str | None]:
        """Return a case's model, what would be calibrated for it, and its `CrackLaw.provisional_case`."""
        case = with_building_pollutant(case, building)
        ages = case.ages
        case = case.fresh() if ages or case.exposure else case
        provisional_case = None
        if name == "auto":
            identity = f"{case.model_dump_json()} {building.leak_gamma}"
            # A blanket has no crack to resolve, and the correlations' refusal says what serves instead.
            is_provisional = _is_plain(case) and identity not in self.resolved
            otherwise: ModelName = "correlation" if case.geometry.solved_as == "blanket" else "cfd"
            name = "unified" if is_provisional else otherwise
            provisional_case = identity if is_provisional else None
        has_ranges = bool(case.uncertain_walls(case.walls))
        other_walls = name == "cfd" and (_varies_gamma(building) or has_ranges or ages)
        return name, ModelRequest(case, other_walls), provisional_case

    def _stored(self, name: ModelName, path: Path, building: Building) -> CrackLaw:
        """Return the law in a model file, or that of the case in it if the file cannot serve."""
        model, pollutant = self._files.get(path, partial(read_leak_tables, path)), building.pollutant
        carried = at_middles(model.case).get("pollutant", {})

        def from_its_case(name: ModelName) -> CrackLaw:
            with keyed(str(path)):
                case = load_case(model.case, {"flow.pressure_drop": RATING_PRESSURE})
            return self._computed(name, case, building)

        if (theirs := _identity(carried)) != (ours := _identity(pollutant.as_in_a_case())):
            if building.species.gas and building.leak_gamma is None:
                raise InputError(f"{path} was calibrated for {theirs}, not {ours}. Calibrate it for {ours}.")
            return _saying(f"its model_file is for {theirs}, so the case in it is used.", from_its_case(name))
        for key in pollutant.model_fields_set.intersection(LEAK_PARTICLE_KEYS):
            if getattr(Pollutant.model_validate(carried), key) != getattr(pollutant, key):
                raise InputError(
                    f"{path} was calibrated with another pollutant.{key} than the building's. "
                    "Calibrate it again, or remove that key from the building."
                )
        if name == "unified":
            return from_its_case(name)
        name = "cfd" if name == "auto" else name
        with keyed(str(path)):
            law = _from_model(name, model)
        lacks_keys = not model.ranges and at_middles(model.case)["geometry"] != model.case["geometry"]
        if lacks_keys or (building.leak_gamma is None and _lacks_its_walls(law)):
            with suppress(InputError):  # a file that its case names may be gone
                again = from_its_case(name)
                return _saying("its model_file does not hold its ranges, so the case in it is used.", again)
        if lacks_keys:
            law = _saying(
                "its model_file lacks its geometry's ranges, and so do the bands. Calibrate it again.",
                law,
            )
        if law.tables and (
            _lacks_its_walls(law) or (_varies_gamma(building) and not model.holds_other_walls)
        ):
            law = _saying(
                "its model_file holds one γ only, so others rest on a formula. Calibrate it again.", law
            )
        return law


def _key(request: ModelRequest) -> tuple[str, bool]:
    return request.case.model_dump_json(), request.other_walls


def _limit(tables: LeakTables | None, is_chosen: bool) -> tuple[float, str] | None:
    """Return the pressure drop in Pa beyond which a building's run stops, and the reason.

    Tables that end at a failed solve set no limit if the user chose the model.
    """
    if tables and tables.refusal:
        return tables.highest_pressure, tables.refusal
    if tables and tables.failure and not is_chosen:
        advice = (
            'To extrapolate its tables all the same, give it model = "cfd"; for the formulas, "correlation".'
        )
        return _PAST_A_FAILURE * tables.highest_pressure, f"{tables.failure.rstrip('.')}. {advice}"
    return None


def _saying(caution: str, law: CrackLaw) -> CrackLaw:
    """Return the law with one more caution, in front of its others."""
    return replace(law, cautions=(caution, *law.cautions))


def _is_plain(case: Case) -> bool:
    """Return whether this is a smooth, level crack between still air. For particles it must be straight."""
    crack = case.geometry
    if not isinstance(crack, CrackGeometry) or crack.sections or case.flow.entrance != "plenum":
        return False
    turns_particles = len(crack.leg_lengths) > 1 and bool(case.pollutant.diameters)
    return not (turns_particles or _beyond_correlations(case.pollutant))


def _lacks_its_walls(law: CrackLaw) -> bool:
    """Return whether its tables cannot answer for the uncertain γ of its case."""
    if not (law.tables and law.uncertainty.walls):
        return False
    held = law.tables.inward.other_walls
    return not held or (vary_apart(law.uncertainty.walls, law.formulas.uptake_velocities) and not held.apart)


def _varies_gamma(building: Building) -> bool:
    sampled = building.uncertainty is not None and building.uncertainty.gamma != 1
    return building.species.gas is not None and (sampled or building.leak_gamma is not None)


def _with_ageing(law: CrackLaw, case: Case, building: Building) -> CrackLaw:
    """Return the law with the ageing of its case's walls, unless ``leak_gamma`` replaces them."""
    if building.leak_gamma is not None:
        is_replaced = _identity(case.pollutant.model_dump()) == _identity(building.pollutant.as_in_a_case())
        return (
            _saying("leak_gamma takes the place of its walls, so they do not age.", law)
            if is_replaced
            else law
        )
    case.ageing_laws(law.formulas.uptake_velocities)  # which refuses a law that contradicts its wall
    return replace(law, ageing=WallAgeing.of(with_building_pollutant(case, building), law.tables))


def _with_leak_gamma(law: CrackLaw, building: Building) -> CrackLaw:
    """Return the law with the building's ``leak_gamma``, if it has one, in place of its walls."""
    if building.leak_gamma is None or building.species.gas is None:
        return law
    faster = (law.formulas.air.temperature / ROOM_AIR.temperature) ** 0.5
    keys = [
        replace(key, laws={value: _with_leak_gamma(one, building) for value, one in key.laws.items()})
        for key in law.uncertainty.keys
    ]
    return replace(
        law,
        uptake_velocity=faster * building.species.gas.uptake_velocity(building.leak_gamma),
        by_gamma=True,
        uncertainty=replace(law.uncertainty, walls=(), keys=keys),
    )


def with_building_pollutant(case: Case, building: Building) -> Case:
    """Return a leak's case with the building's pollutant in it, or refuse one that is for another gas.

    Particles need nothing of the walls, but reaction probabilities hold for one gas only.
    """
    ours = building.pollutant.as_in_a_case()
    own = case.model_dump(exclude_unset=True, include={"pollutant"}).get("pollutant", {})
    if building.species.gas is None:
        kept = {key: own[key] for key in LEAK_PARTICLE_KEYS if key in own}
        return case.changed({"pollutant": kept | ours, "walls": {}})
    theirs = _identity(case.pollutant.model_dump(exclude_unset=True))
    is_other = theirs != _identity(ours)
    if building.leak_gamma is not None and (is_other or not case.walls):
        return case.changed({"pollutant": ours, **_STAND_IN_WALLS})
    if own and is_other:
        raise InputError(
            f"its case is for {theirs}, and the building for {_identity(ours)}. "
            "Make them the same, or remove the case's [pollutant]."
        )
    return case.changed({"pollutant": own | ours})


def _identity(table: dict[str, object]) -> str:
    """Return the words that tell one pollutant from another, given its table."""
    if not table.get("particle_diameter"):
        return canonical_gas_name(str(table.get("gas", "ozone")))
    pollutant = Pollutant.model_validate(table)
    sizes = ", ".join(f"{diameter * 1e6:g}" for diameter in pollutant.diameters)
    return f"{sizes} µm particles of {pollutant.particle_density:g} kg/m³"


def _beyond_correlations(pollutant: Pollutant) -> str | None:
    """Return the reason why the correlations cannot represent the pollutant, or None if they can."""
    if pollutant.interception:
        return "pollutant.interception does not act in the correlation model, which has none."
    if abs(pollutant.downward[1]) != 1:
        return "pollutant.gravity does not act in the correlation model, whose crack is level."
    return None


def _from_formulas(name: ModelName, case: Case) -> CrackLaw:
    """Return the law of a case by the unified or the published correlations, with no calibration."""
    if name == "unified" and not _is_plain(case):
        raise InputError(
            'the unified model is of a smooth, level kind = "crack" with no sections and the default '
            'entrance, and for particles with no bends. Give this leak the model "auto" or "cfd".'
        )
    if not case.geometry.is_crack:
        raise InputError(
            f'the crack correlations say nothing of a case of kind "{case.geometry.kind}". '
            "Give the leak a leakage_area and an insulation table instead."
        )
    domain = case.geometry.domain()
    formulas, cautions = nominal_formulas(case, domain), [*case.cautions(), *domain.notes]
    if name == "unified":
        formulas = UnifiedFormulas(**dict(formulas), slit=case.geometry.stand_in(domain))
    if beyond := _beyond_correlations(case.pollutant):
        cautions.append(f"{beyond} Prefer the cfd model.")
    if domain.slit is None:
        cautions.append("it is no slit, so the correlations only roughly stand for it. Prefer the cfd model.")
    keys = [
        LawsAcrossRange(
            key.name, key.range, {value: _from_formulas(name, one) for value, one in cases.items()}
        )
        for key, cases in cases_across_ranges(case)
    ]
    width = case.geometry.width_range() if isinstance(case.geometry, TracedGeometry) else None
    return _with_uncertainty(CrackLaw(name, formulas, cautions=tuple(cautions)), case, keys, width)


def _from_model(name: ModelName, model: LeakTables) -> CrackLaw:
    """Return the law that a calibrated leak has under the named model."""
    if name == "correlation":
        law = CrackLaw(name, model.fitted.nominal)
    else:
        tables = model if name == "cfd" else None
        # How well the correlations fit does not matter to a leak that follows its tables.
        warnings = tuple(
            text for text in model.warnings if not (tables and text.startswith(POOR_FIT_OPENING))
        )
        law = CrackLaw(name, model.fitted, tables, warnings, model.converged, model.highest_pressure)
    keys = [
        LawsAcrossRange(
            key,
            across.range,
            {value: _from_model(name, one) for value, one in zip(across.values, across.models, strict=True)},
        )
        for key, across in model.ranges.items()
    ]
    # The files that its geometry names may be gone, and the walls need none of them.
    walls = {key: model.case[key] for key in ("pollutant", "walls") if key in model.case}
    return _with_uncertainty(law, load_case(_ANY_CRACK | walls), keys, model.width_range)


def _with_uncertainty(
    law: CrackLaw, case: Case, keys: list[LawsAcrossRange], width: tuple[float, float] | None
) -> CrackLaw:
    """Return the law with the case's uncertain walls, its other uncertain keys and its range of gaps."""
    walls = case.uncertain_walls(law.formulas.uptake_velocities)
    by_gamma = any(wall.material or wall.gamma for wall in case.walls.values())
    return replace(law, by_gamma=by_gamma, uncertainty=CrackUncertainty(walls, keys, width))
