"""The way from a CONTAM project and the leaks of its flow elements to an edited copy, and its account."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np

from leakcfd.building.contam import contamx
from leakcfd.building.contam.contamx import WITHOUT_A_RUN, ContamRun, find_side_file, run_project
from leakcfd.building.contam.project import (
    AMBIENT,
    ProjectEdit,
    ProjectElement,
    ProjectFile,
    ProjectPath,
    ProjectSpecies,
    read_project,
)
from leakcfd.building.contam.species import (
    PollutantTable,
    ResolvedLeak,
    building_with,
    describe,
    identify,
    require_known,
)
from leakcfd.building.contam.weighting import PathStates, mean_penetrations
from leakcfd.building.export.contam import EnteringAir, leak_elements
from leakcfd.building.export.contam_files import (
    EMPTY_LOAD,
    constant_filter_text,
    contam_names,
    species_text,
    super_filter_text,
)
from leakcfd.building.export.energyplus import USUAL_PRESSURES
from leakcfd.building.model.law_store import LawStore
from leakcfd.building.model.leak_laws import CrackLaw
from leakcfd.building.model.leakage import CrackKind, ParallelCracks, copies_of
from leakcfd.building.network import ROOM_AIR
from leakcfd.building.schema.building import keyed
from leakcfd.building.schema.openings import RATING_PRESSURE, TEST_PRESSURE
from leakcfd.case.document import Source, naming
from leakcfd.errors import InputError
from leakcfd.files import check_results_folder, write_files
from leakcfd.properties.air import MOLAR_MASS
from leakcfd.readers.text import read_bytes

_LABEL = "leakcfd: "
"""The description of every item that is added starts with this."""
_MOST_UNANSWERED = 0.05
"""At most this share of a leak's pollutant may meet it at pressures for which its model has no answer."""
_BASIS_NOTES = {
    "outflow": "Air only leaves the building through {}, so those pressures are used in reverse.",
    "usual": "No air passes through {} in this run, so {:g} to {:g} Pa is assumed. Or give --pressures.",
}

Record = dict[str, Any]


@dataclass(frozen=True)
class ContamRequest:
    """What is to be put into a project. The fields are the arguments of `leakcfd.contam`."""

    leaks: Mapping[str, Source]
    species: Mapping[str, str | float]
    pressures: tuple[float, float] | None = None
    replace_elements: bool = False


def edit_project(path: Path, request: ContamRequest, out: Path | None, say: Callable[[str], None]) -> Record:
    """Return the result keys of a project, after putting any leaks into a copy and writing it to ``out``."""
    project = read_project(path)
    if not request.leaks:
        if out or request.pressures or request.replace_elements or request.species:
            raise InputError("nothing is changed without a leak. Give one, as in --leak WallExt=crack.toml.")
        return _listing(path, project)
    beside, advice = _side_files(path, project, out) if out else ({}, [])
    with naming(path):
        editor = _Editor(project, path.parent, request, say)
        copy = editor.apply()
    if out:
        write_files(out.parent, {out.name: copy, **beside})
    return _listing(path, project) | {
        "files": [str(out.with_name(name)) for name in (out.name, *beside)] if out else [],
        "leaks": [leak.record for leak in editor.leaks],
        "zone_means": editor.zones,
        "notes": editor.notes,
        "converged": editor.converged,
        "warnings": list(dict.fromkeys([*editor.warnings, *advice])),
    }


def _listing(path: Path, project: ProjectFile) -> Record:
    """Return the result keys of a project that is not changed."""
    elements: list[Record] = [
        {"name": one.name, "type": one.kind, "description": one.description.strip(), "paths": []}
        for one in project.elements
    ]
    for one in project.paths:
        if one.element:
            elements[one.element - 1]["paths"].append(_path_keys(project, one))
    species = [
        {
            "name": one.name,
            "is": describe(pollutant) if (pollutant := identify(one)) else None,
            "simulated": number in project.simulated,
            **{key: getattr(one, key) or None for key in ("molar_mass", "diameter", "density")},
        }
        for number, one in enumerate(project.species, 1)
    ]
    return {
        "project": str(path),
        "contam_version": project.version,
        "flow_elements": elements,
        "species": species,
        **{key: [] for key in ("files", "leaks", "zone_means", "notes", "warnings")},
        "converged": True,
    }


def _path_keys(project: ProjectFile, path: ProjectPath) -> Record:
    own = project.filter_elements[project.filters[path.filter - 1].element - 1].name if path.filter else None
    ends = {"from": project.zone_name(path.source), "to": project.zone_name(path.target)}
    return {"number": path.number, **ends, "multiplier": path.multiplier, "own_filter": own}


def _side_files(path: Path, project: ProjectFile, out: Path) -> tuple[dict[str, bytes], list[str]]:
    """Check that the copy can be written, and return the files to put beside it and advice on the rest."""
    if out.exists() and out.samefile(path):
        raise InputError(f"{out} is your own project, which is never replaced. Name a new file with --out.")
    if out.suffix.lower() != ".prj":
        raise InputError(f"{out}: the copy is a CONTAM project, so give --out a name that ends in .prj.")
    beside, advice = {}, []
    for kind, (_, (name,)) in project.side_files.items():
        written, own = PureWindowsPath(name), find_side_file(path.parent, name)
        wanted = out.parent / written.as_posix()
        if own is None:
            advice.append(f"The {kind} file, {name}, was not found. The copy needs it, as the project does.")
        elif wanted.is_file() and read_bytes(wanted) == read_bytes(own):
            continue
        elif written.name == name:
            if wanted.exists():  # Even one that leakcfd wrote may be another project's.
                raise InputError(
                    f"{wanted} differs from the project's own {kind} file, and the copy would read it. "
                    "Move it, or write the copy somewhere else."
                )
            beside[name] = read_bytes(own)
        else:
            advice.append(
                f"The copy names its {kind} file {name}, which does not lead to {own} from {out.parent}. "
                "Put the copy beside the project, or choose that file again in ContamW."
            )
    if int(project.settings["restart"].words[0]):
        advice.append(
            f"The copy starts from a restart file. Copy {path.stem}.rst to {out.stem}.rst beside it."
        )
    check_results_folder(out.parent, [out.name, *beside])
    return beside, advice


@dataclass(eq=False)
class _ElementLeak:
    """A flow element with its resolved leak, its paths, and what has been found for them so far."""

    element: ProjectElement
    leak: ResolvedLeak
    paths: list[ProjectPath]
    pollutants: dict[str, PollutantTable] = field(default_factory=dict)
    """Each species that gets a filter is this pollutant, by its name."""
    record: Record = field(default_factory=dict)


class _Editor:
    """The edit of one project. Making it checks the request, so that bad input stops before any solve."""

    def __init__(
        self, project: ProjectFile, folder: Path, request: ContamRequest, say: Callable[[str], None]
    ) -> None:
        self.project, self.folder, self.request, self.say = project, folder, request, say
        self.edit, self.laws = ProjectEdit(project), LawStore(say)
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self.zones: list[Record] = []
        self.converged = True
        self._filter_names = contam_names(one.name for one in project.filter_elements)
        self._filter_elements: dict[object, int] = {}
        self._filter_users = project.filter_users.copy()

        self.leaks = [self._checked_leak(name, source) for name, source in request.leaks.items()]
        if project.species:
            for name in request.species:
                require_known(name, [one.name for one in project.species], "species")
        for species in project.species or [ProjectSpecies(name, 0, 0, 0) for name in request.species]:
            self._assign(species)
        self._needs_pressures = any(one.pollutants for one in self.leaks)
        if not self._needs_pressures and not request.replace_elements:
            cause = " ".join(self.warnings) or "It has no species, so one that you name is added."
            raise InputError(
                f"no species would get a filter. {cause} Write, for example, --species O3=ozone or "
                '--species "dust=1 um".'
            )
        if self._needs_pressures and not (request.pressures or contamx.is_installed()):
            raise InputError(
                f"a filter depends on its path's pressures, so {WITHOUT_A_RUN}. "
                f"Or let ContamX find them. {contamx.MISSING}"
            )

    def apply(self) -> bytes:
        """Make every change, and return the bytes of the copy."""
        before = during = self._run(self.project, "the project")
        if self.request.replace_elements:
            for one in self.leaks:
                self._replace_element(one)
            during = self._run(ProjectFile(self.edit.to_bytes()), "the new elements")
        for one in self.leaks:
            self._add_filters(one, during)
        copy = self.edit.to_bytes()
        after = self._run(ProjectFile(copy), "the copy")
        if before and after:
            self._compare(before, after)
        return copy

    def _run(self, project: ProjectFile, what: str) -> ContamRun | None:
        if self.request.pressures or not contamx.is_installed():
            return None
        self.say(f"running {what} in ContamX")
        return run_project(project, self.folder, [path for one in self.leaks for path in one.paths])

    def _checked_leak(self, name: str, source: Source) -> _ElementLeak:
        project = self.project
        require_known(name, [one.name for one in project.elements], "flow element")
        element, *namesakes = (one for one in project.elements if one.name == name)
        paths = [path for path in project.paths if path.element == element.number]
        wholes = [one.name for one in project.elements if one is not element and element.number in one.parts]
        if namesakes:
            raise InputError(f"it has several flow elements named '{name}'. Rename all but one.")
        if not paths:
            within = f", only the super element {wholes[0]}" if wholes else ""
            raise InputError(f"no path uses the flow element {name}{within}. Name one that paths use.")
        if element.kind.startswith(("fan", "dor")) and not self.request.pressures:
            raise InputError(
                f"{name} is a fan or a two-way opening ({element.kind}), whose pressure is not that across a "
                f"leak. If it stands for one, {WITHOUT_A_RUN}."
            )
        if self.request.replace_elements and wholes:
            raise InputError(
                f"{name} cannot be replaced, since that would change the super element {wholes[0]}."
            )
        if self.request.replace_elements and not element.mass_flow(RATING_PRESSURE):
            raise InputError(
                f"{name} ({element.kind}) cannot be replaced at the same leakage, since it is no power law "
                "or quadratic that passes air. Leave out --replace-elements."
            )
        if wholes:
            self.warnings.append(f"{name} is also a part of {', '.join(wholes)}, whose paths are left alone.")
        leak = ResolvedLeak.read(source)
        rows: list[Record] = [_path_keys(project, path) | {"filter": None, "species": {}} for path in paths]
        record: Record = {
            "element": name,
            "case": leak.name,
            "species": {},
            "replaced": None,
            "airflow": None,
            "paths": rows,
        }
        return _ElementLeak(element, leak, paths, record=record)

    def _assign(self, species: ProjectSpecies) -> None:
        """Give a species to each leak that has a penetration for it, or say why it is left alone."""
        name, given = species.name, self.request.species.get(species.name)
        with keyed(f"species {name}"):
            pollutant = identify(species, given)
            for one in self.leaks:
                own = pollutant or ({"gas": one.leak.gas} if one.leak.carries(name) else None)
                if own is None:
                    self.warnings.append(
                        f"{name} is left alone: it has no diameter, and is no gas that is known. "
                        f"To say what it is, give --species {name}=GAS_OR_SIZE."
                    )
                    continue
                if "gas" in own and given is not None:
                    one.leak.require_gas(own["gas"])
                if "gas" in own and not one.leak.carries(own["gas"]):
                    self.warnings.append(
                        f"{name} is left alone in {one.element.name}: {one.leak.why_not(own['gas'])}"
                    )
                    continue
                one.pollutants[name], one.record["species"][name] = own, describe(own)
            if not self.project.species:
                self._add_species(name)

    def _add_species(self, name: str) -> None:
        if not re.fullmatch(r"[A-Za-z0-9][\w.-]{0,14}", name, re.ASCII):
            raise InputError("a new name has up to 15 letters, digits, dots, hyphens or underscores.")
        first = self.leaks[0]
        own = first.pollutants[name]
        species = building_with(
            first.leak.pollutant | {"gas": first.leak.gas} if "gas" in own else own
        ).species
        self.edit.add("species", species_text(name, _LABEL + describe(own), species, is_simulated=False))
        self.notes.append(
            f"The project had no species, so {name} is added. To simulate it, make it a contaminant in "
            "ContamW, and give it an outdoor concentration."
        )

    def _law(self, one: _ElementLeak, pollutant: PollutantTable | None) -> CrackLaw:
        law = one.leak.law(pollutant, self.laws)
        self.converged &= law.converged
        self.warnings += [f"{one.leak.name}: {caution}" for caution in law.cautions]
        return law

    def _replace_element(self, one: _ElementLeak) -> None:
        """Give an element the leak's flow, at the width that passes the element's own flow at 4 Pa."""
        old, law = one.element, self._law(one, next(iter(one.pollutants.values()), None))
        drops = np.array([RATING_PRESSURE, TEST_PRESSURE])
        rated, tested = (
            np.array([old.mass_flow(drop) for drop in drops]) / (ROOM_AIR.density * law.flow(drops))
        ).tolist()
        room = EnteringAir(ROOM_AIR, (ROOM_AIR, ROOM_AIR))
        (new,) = leak_elements(ParallelCracks([CrackKind(old.name, law)], np.array([rated])), room, room)
        width = rated / copies_of(one.leak.crack)
        text = replace(new, icon=old.icon).text(old.name, f"{_LABEL}{width:.4g} m of {one.leak.name}")
        self.edit.replace(old.places, f"{old.number} {text}")
        one.record["replaced"] = {
            "was": old.kind,
            "type": new.kind,
            "width": width,
            "error": new.error,
            "flow_ratio_at_50_pa": rated / tested,
        }
        if new.kind.startswith("csf") and (turned := [path for path in one.paths if path.target == AMBIENT]):
            self.warnings.append(
                f"{old.name} may pass more air one way than the other, and its inlet faces indoors on "
                f"{path_numbers([path.number for path in turned])}, which the project draws outward."
            )

    def _add_filters(self, one: _ElementLeak, run: ContamRun | None) -> None:
        rows = one.record["paths"]
        for name, pollutant in one.pollutants.items():
            law, states = (
                self._law(one, pollutant),
                [self._states(one, path, name, run) for path in one.paths],
            )
            self._check_pressures(one, law, states)
            found = mean_penetrations(law, states, run.barometric if run else ROOM_AIR.pressure)
            for row, keys in zip(rows, found, strict=True):
                row["species"][name] = keys
        for path, row in zip(one.paths, rows, strict=True):
            passed = {name: keys["penetration"] for name, keys in row["species"].items()}
            if passed:
                row["filter"] = self._put_filter(path, one, passed)
        for basis, note in _BASIS_NOTES.items():
            if numbers := [
                row["number"]
                for row in rows
                if any(keys["basis"] == basis for keys in row["species"].values())
            ]:
                said = note.format(path_numbers(numbers), *USUAL_PRESSURES)
                (self.warnings if basis == "usual" else self.notes).append(said)

    def _states(
        self, one: _ElementLeak, path: ProjectPath, species: str, run: ContamRun | None
    ) -> PathStates:
        if self.request.pressures:
            return PathStates.between(self.request.pressures, path, one.element, "given")
        assert run is not None
        return PathStates.in_run(run, path, species) or PathStates.between(
            USUAL_PRESSURES, path, one.element, "usual"
        )

    def _check_pressures(self, one: _ElementLeak, law: CrackLaw, states: Sequence[PathStates]) -> None:
        """Stop if a leak's tables end well below its paths' pressures, and warn if they are extrapolated."""

        def beyond(drop: float) -> list[int]:
            pairs = zip(one.paths, states, strict=True)
            return [path.number for path, own in pairs if own.share_above(drop) > _MOST_UNANSWERED]

        if law.tables and law.limit and (numbers := beyond(law.limit[0])):
            raise InputError(
                f"{one.leak.name} has no answer above {law.limit[0]:.3g} Pa, which is exceeded on "
                f"{path_numbers(numbers)}: {law.tables.refusal or law.tables.failure}"
            )
        if numbers := beyond(law.highest_pressure):
            self.warnings.append(
                f"{one.leak.name} is resolved up to {law.highest_pressure:.3g} Pa, and is extrapolated "
                f"beyond that on {path_numbers(numbers)}."
            )

    def _put_filter(self, path: ProjectPath, one: _ElementLeak, passed: dict[str, float]) -> int:
        """Put a filter on a path, in series with any that it has, and return the filter's number."""
        project, edit, label = self.project, self.edit, _LABEL + one.leak.name
        ours = self._filter_element(
            tuple(passed.items()),
            f"leak{path.number}",
            lambda name: constant_filter_text(name, label, passed),
        )
        if not path.filter:
            number = edit.add("filters", f"{ours} 1\n{EMPTY_LOAD}")
            edit.set_word(path.place, 5, number)
            return number

        # A super filter keeps the path's own element whole, with any load or curve that it has.
        own = project.filters[path.filter - 1]
        stages = (*project.filter_elements[own.element - 1].parts, ours)
        both = self._filter_element(
            stages, f"both{path.number}", lambda name: super_filter_text(name, label, stages)
        )
        earlier = (project.filter_elements[stage - 1] for stage in stages[:-1])
        if any(stage.description.startswith(_LABEL) and passed.keys() & stage.data for stage in earlier):
            self.warnings.append(
                f"{one.element.name} already has a leak from leakcfd, and now has two in series. "
                "To have one, edit the original project."
            )
        if self._filter_users[path.filter] == 1:
            edit.set_word(own.places.start, 1, both)
            edit.set_word(own.places.start, 2, own.stages + 1)
            edit.extend(own.places, EMPTY_LOAD)
            return path.filter
        self._filter_users[path.filter] -= 1
        loads = [project.lines[place].rstrip("\r\n") for place in own.places[1:]]
        number = edit.add("filters", "\n".join([f"{both} {own.stages + 1}", *loads, EMPTY_LOAD]))
        edit.set_word(path.place, 5, number)
        return number

    def _filter_element(self, content: object, name: str, text: Callable[[str], str]) -> int:
        """Return the number of the filter element with this content, which is added if it is new."""
        if content not in self._filter_elements:
            self._filter_elements[content] = self.edit.add("filter elements", text(self._filter_names(name)))
        return self._filter_elements[content]

    def _compare(self, before: ContamRun, after: ContamRun) -> None:
        """Note the air through each element's paths, and the zones' means, before and after."""
        runs = {"before": before, "after": after}
        for one in self.leaks:
            one.record["airflow"] = {
                when: sum(float(np.abs(run.flow[path.number]).mean(dtype=float)) for path in one.paths)
                for when, run in runs.items()
            }
        if self._needs_pressures:
            steady = (
                "" if "weather" in self.project.side_files else ", which is steady: it has no weather file"
            )
            self.notes.append(
                f"The filters hold for this project's equipment and weather{steady}. "
                "If you change those, edit the original again."
            )
        if before.is_own_transport:
            self.zones = list(_zone_means(self.project, self.request, runs))
        else:
            self.notes.append(
                "The project asks for no steady or transient concentrations, so no zone's mean is given."
            )


def _zone_means(
    project: ProjectFile, request: ContamRequest, runs: Mapping[str, ContamRun]
) -> Iterator[Record]:
    """Yield each zone's mean of each simulated species: in ppb for a gas of known mass, or in µg/m³."""
    for species in (project.species[number - 1] for number in project.simulated):
        pollutant = identify(species, request.species.get(species.name)) or {}
        is_gas = species.molar_mass > 0 and "particle_diameter" not in pollutant
        for column, zone in enumerate(project.zones):
            if zone.is_air_handler:
                continue
            row = {"zone": project.zone_name(column + 1), "number": column + 1, "species": species.name}
            means: Record = {"unit": "ppb" if is_gas else "µg/m³"}
            for when, run in runs.items():
                fraction = run.fractions[species.name][:, column]
                scale = MOLAR_MASS / species.molar_mass if is_gas else run.density[:, column]
                means[when] = 1e9 * float(np.mean(scale * fraction))
                means[f"mass_fraction_{when}"] = float(fraction.mean())
            yield row | means


def path_numbers(numbers: Sequence[int]) -> str:
    """Return rising numbers of paths in words, such as "paths 1-4, 7"."""
    spans = np.split(np.array(numbers), np.flatnonzero(np.diff(numbers) != 1) + 1)
    listed = [f"{span[0]}-{span[-1]}" if len(span) > 1 else f"{span[0]}" for span in spans]
    more = f" and {sum(map(len, spans[8:]))} more" * (len(spans) > 8)
    return f"path{'s' * (len(numbers) > 1)} {', '.join(listed[:8])}{more}"
