"""Every subcommand, with its flags and its help.

Each command imports what it needs when it runs, so that ``leakcfd --help`` loads neither NumPy nor pydantic,
and a run of one leak loads no study and no building.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import click

from leakcfd import mpi
from leakcfd.cli.console import exit_unless, print_json, progress, warn
from leakcfd.errors import InputError
from leakcfd.version import __version__

Function = TypeVar("Function", bound=Callable[..., Any])

_PATH = click.Path(path_type=Path, readable=False)
_CURVED_DIVISIONS = 12


class _Commands(click.Group):
    """A group that suggests what was meant by an unknown command, and lists each summary in full."""

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command:
        if cmd_name in self.commands:
            return self.commands[cmd_name]
        from leakcfd.case.document import suggest

        is_case = cmd_name.endswith(".toml")
        hint = f"To solve it: leakcfd run {cmd_name}" if is_case else suggest(cmd_name, sorted(self.commands))
        raise click.UsageError(f"No such command '{cmd_name}'. {hint}", ctx)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        rows = [(name, str(one.help).partition("\n")[0]) for name, one in sorted(self.commands.items())]
        with formatter.section("Commands"):
            formatter.write_dl(rows)


@click.group(
    cls=_Commands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog="Exit status: 0 done; 2 bad input; 3 no convergence, or tolerance not reached.",
)
@click.version_option(__version__, prog_name="leakcfd", message="%(prog)s %(version)s")
def group() -> None:
    """Airflow and pollutant penetration through building leaks, with error bars.

    To begin: leakcfd init straight && leakcfd run straight.toml
    """


def _parse_settings(_context: click.Context, _option: click.Parameter, settings: Iterable[str]) -> object:
    from leakcfd.case.document import parse_setting

    return dict(map(parse_setting, settings))


def _parse_quantity(_context: click.Context, _option: click.Parameter, text: str | None) -> object:
    """Read a flag's value as a case file would, in which a bare number is in SI."""
    from leakcfd.case.document import parse_setting

    return parse_setting(f"value={text}")[1] if text and text.strip() else text


_out_option = click.option(
    "--out",
    type=_PATH,
    metavar="DIR",
    help="Write the results into this folder.  [default: named after the file]",
)
_set_option = click.option(
    "--set",
    "overrides",
    multiple=True,
    metavar="KEY=VALUE",
    callback=_parse_settings,
    help='Override a key of the file, as in --set "flow.pressure_drop=4 Pa". The flag can be repeated.',
)
_json_option = click.option(
    "--json", "as_json", is_flag=True, help="Print one JSON document and nothing else."
)
_no_files_option = click.option("--no-files", is_flag=True, help="Write no results folder.")
_workers_option = click.option(
    "--workers",
    "-j",
    type=click.IntRange(min=1),
    metavar="N",
    help="Use this many processes.  [default: one for each core]",
)


def _common_options(function: Function) -> Function:
    """Give a command the parameters ``out``, ``overrides``, ``as_json`` and ``no_files``."""
    return _out_option(_set_option(_json_option(_no_files_option(function))))


def _results_folder(source: Path, out: Path | None, no_files: bool, names: Iterable[str]) -> Path | None:
    """Return the folder for the results, after checking that files of these names can be written there.

    It is None with ``--no-files``, and on every MPI rank but the first.
    """
    from leakcfd.files import check_results_folder

    if no_files or not mpi.is_first():
        return None
    # Several commands read the same case; a quick run must not overwrite the report of a long sweep.
    verb = click.get_current_context().info_name
    folder = out or Path(f"{source.stem}{'' if verb in ('run', 'building') else f'-{verb}'}-results")
    check_results_folder(folder, names)
    return folder


def _deliver(
    text: str, warnings: Iterable[str], as_json: bool, folder: Path | None, save: Callable[[Path], object]
) -> None:
    """Print the answer and its warnings, and only then save, so that a full disk does not cost the answer."""
    from leakcfd.results.base import REPORT

    click.echo(text)
    warn(warnings)
    if folder:
        with progress() as step:
            step("writing the results")
            save(folder)
        click.echo(f"Report: {folder / REPORT}", err=as_json)


@group.command()
@click.argument("case", type=_PATH)
@_common_options
def run(case: Path, out: Path | None, overrides: dict[str, Any], as_json: bool, no_files: bool) -> None:
    """Solve one leak, print a summary and write a results folder.

    CASE is a TOML file; `leakcfd init` writes examples.
    """
    from leakcfd.case.schema import load_case
    from leakcfd.json_data import dumps
    from leakcfd.results.leak import CURVE, FILES, HISTORY, solve_leak

    given = load_case(case, overrides)
    is_written = {CURVE: given.pollutant.gas is None, HISTORY: given.ages}
    names = [name for name in FILES if is_written.get(name, True)]
    folder = _results_folder(case, out, no_files, names)
    if mpi.launched() and given.solver.backend == "scipy":
        overrides = {**overrides, "solver.backend": "petsc"}  # SciPy cannot share a solve among ranks.
    with progress() as step:
        result = solve_leak(case, overrides, step)
    text = dumps(result.to_dict()) if as_json else str(result)
    _deliver(text, result.warnings, as_json, folder, result.save)
    exit_unless(result.converged)


@group.command()
@click.argument("case", type=_PATH)
@_workers_option
@_common_options
def sweep(
    case: Path,
    workers: int | None,
    out: Path | None,
    overrides: dict[str, Any],
    as_json: bool,
    no_files: bool,
) -> None:
    """Solve a case, or run a building, at every point of its [sweep] table.

    A point that fails is recorded and the rest go on. Points that the results folder already holds are
    not solved again, so a sweep can be resumed or extended.
    """
    from leakcfd.report.study.sweep import failures
    from leakcfd.results.sweeps import SWEEP_FILES, SweepResult, solve_sweep, sweep_json

    folder = _results_folder(case, out, no_files, SWEEP_FILES)
    with progress() as step:
        study = solve_sweep(case, overrides, folder, workers, step)
    result = SweepResult(study)
    text = sweep_json(study.records) if as_json else str(result)
    _deliver(text, [*result.warnings, *failures(study.records)], as_json, folder, result.save)
    study.finish()
    exit_unless(result.converged)


@group.command()
@click.argument("case", type=_PATH)
@click.option(
    "--seeds", type=int, default=20, metavar="N", show_default=True, help="Solve this many realisations."
)
@_workers_option
@_common_options
def ensemble(
    case: Path,
    seeds: int,
    workers: int | None,
    out: Path | None,
    overrides: dict[str, Any],
    as_json: bool,
    no_files: bool,
) -> None:
    """Give the mean and spread over many seeds of a rough crack.

    The seeds count up from the case's own. Closed and failed realisations are counted and reported. With a
    [sweep] table, there is an ensemble at each point.
    """
    from leakcfd.json_data import dumps
    from leakcfd.results.sweeps import ENSEMBLE_FILES, ensemble_result, solve_ensemble

    folder = _results_folder(case, out, no_files, ENSEMBLE_FILES)
    with progress() as step:
        study = solve_ensemble(case, overrides, seeds, folder, workers, step)
    result = ensemble_result(study)
    document = [one.to_dict() for one in result] if isinstance(result, Sequence) else result.to_dict()
    _deliver(dumps(document) if as_json else str(result), result.warnings, as_json, folder, result.save)
    study.finish()
    exit_unless(result.converged)


@group.command()
@click.argument("formula")
@click.argument("case", type=_PATH)
@click.option(
    "--quantity",
    default="penetration",
    metavar="NAME",
    show_default=True,
    help="The formula gives this: a group such as sherwood or friction, or a key of the result.",
)
@click.option(
    "--over",
    multiple=True,
    metavar="KEY=LOW:HIGH",
    help="Vary a key or a group over a range, as in --over reynolds=1:100. The flag can be repeated.  "
    "[default: the case's [sweep]]",
)
@click.option(
    "--samples", type=int, default=40, metavar="N", show_default=True, help="Solve this many points."
)
@click.option(
    "--seed", type=int, default=0, metavar="N", show_default=True, help="Draw the points from this seed."
)
@click.option("--fit", multiple=True, metavar="NAMES", help="Refit these constants, as in --fit a,b.")
@click.option(
    "--constant",
    "constants",
    multiple=True,
    metavar="NAME=VALUE",
    callback=_parse_settings,
    help="Replace a constant's default. The flag can be repeated.",
)
@click.option(
    "--accuracy",
    type=float,
    default=0.01,
    metavar="MISS",
    show_default=True,
    help="Report the region in which every miss is within this accuracy.",
)
@_workers_option
@_common_options
def verify(
    formula: str,
    case: Path,
    quantity: str,
    over: tuple[str, ...],
    samples: int,
    seed: int,
    fit: tuple[str, ...],
    constants: dict[str, Any],
    accuracy: float,
    workers: int | None,
    out: Path | None,
    overrides: dict[str, Any],
    as_json: bool,
    no_files: bool,
) -> None:
    """Compare a formula with resolved solves over ranges, and refit its constants.

    FORMULA is FILE.py, FILE.py:FUNCTION, or a built-in correlation such as unified or stephan. A function's
    arguments are named after the result's groups or measures, and the rest are constants. CASE is a case
    file, or the results folder of an earlier verify or sweep.
    """
    from leakcfd.cli.verify import read_earlier, read_formula, read_ranges
    from leakcfd.json_data import dumps
    from leakcfd.results.verification import VERIFY_FILES, solve_verification, verify_solved
    from leakcfd.study.verification.misses import Verification
    from leakcfd.study.verification.plan import plan_verification

    folder = _results_folder(case, out, no_files, VERIFY_FILES)
    with progress() as step:
        asked = Verification(read_formula(formula), quantity, constants, ",".join(fit), accuracy)
        if case.is_dir() or case.suffix == ".json":
            study, result = None, verify_solved(asked, read_earlier(case), read_ranges(over), overrides)
        else:
            study, ranged = plan_verification(case, overrides, quantity, read_ranges(over), samples, seed)
            result = solve_verification(asked, study, ranged, folder, workers, step)
    _deliver(
        dumps(result.to_dict()) if as_json else str(result), result.warnings, as_json, folder, result.save
    )
    if study:
        study.finish()
    exit_unless(result.converged)


@group.command()
@click.argument("case", type=_PATH)
@click.option(
    "--max-pressure",
    default="50 Pa",
    metavar="P",
    show_default=True,
    callback=_parse_quantity,
    help="End the tables at this pressure, if the flow stays laminar so far.",
)
@_workers_option
@_common_options
def calibrate(
    case: Path,
    max_pressure: float | str,
    workers: int | None,
    out: Path | None,
    overrides: dict[str, Any],
    as_json: bool,
    no_files: bool,
) -> None:
    """Make a leak model for buildings.

    The model tabulates flow and penetration over pressure, in both directions. It also holds the
    correlations' constants, fitted to those tables.
    """
    from leakcfd.report.study.calibration import summary
    from leakcfd.results.calibration import CALIBRATION_FILES, save_calibration, solve_calibration
    from leakcfd.study.calibration.leak_model import MODEL_FILE

    folder = _results_folder(case, out, no_files, CALIBRATION_FILES)
    with progress() as step:
        model = solve_calibration(case, overrides, max_pressure, workers, step)
    text = model.to_json().rstrip() if as_json else summary(model)
    _deliver(text, model.warnings, as_json, folder, partial(save_calibration, model))
    if folder:
        click.echo(f"Leak model: {folder / MODEL_FILE}", err=as_json)
    exit_unless(model.converged)


@group.command()
@click.argument("case", type=_PATH)
@click.argument("data", type=_PATH)
@click.option(
    "--parameter",
    metavar="NAME",
    help="Fit gamma, height, or a key such as walls.upper.gamma. For walls that age, fit capacity, aged, "
    "recovery or exponent. For a building, fit gamma, mix, loss_rate, penetration or a key. "
    "Several names between commas are fitted together.  "
    "[default: follows from what was measured]",
)
@click.option(
    "--width",
    metavar="W",
    callback=_parse_quantity,
    help='The crack is this wide, as in "10 cm". Flows that were measured as volumes need it.',
)
@_workers_option
@_common_options
def fit(
    case: Path,
    data: Path,
    parameter: str | None,
    width: float | str | None,
    workers: int | None,
    out: Path | None,
    overrides: dict[str, Any],
    as_json: bool,
    no_files: bool,
) -> None:
    """Infer γ, a crack's height, both, or a building's unknowns from measurements.

    DATA is a table with a column 'penetration' or 'flow_rate', and the conditions of each row, such as
    'pressure_drop (Pa)'. For a building it has 'penetration' or 'io_ratio', or is a record with a column
    'indoor'. The answer has a confidence interval, or says what the data cannot determine.
    """
    from leakcfd.json_data import dumps
    from leakcfd.results.calibration import FIT_FILES, solve_fit

    folder = _results_folder(case, out, no_files, FIT_FILES)
    with progress() as step:
        result = solve_fit(case, data, overrides, parameter, width, workers, step)
    text = dumps(result.to_dict()) if as_json else str(result)
    _deliver(text, result.warnings, as_json, folder, result.save)
    exit_unless(result.converged)


@group.command()
@click.argument("file", type=_PATH)
@click.option(
    "--compare",
    type=click.Choice(["models", "strategies", "scenarios"]),
    help="Also run the house with each leak model, each ventilation strategy, or each of its scenarios.",
)
@_workers_option
@_common_options
def building(
    file: Path,
    compare: str | None,
    workers: int | None,
    out: Path | None,
    overrides: dict[str, Any],
    as_json: bool,
    no_files: bool,
) -> None:
    """Run the whole-building model.

    The run gives the airflow and the indoor concentration in each zone of FILE, steady or over time.
    """
    from leakcfd.building.run import solve_building
    from leakcfd.json_data import dumps
    from leakcfd.report.building.tables import summary
    from leakcfd.results.building import FILES, BuildingResult

    folder = _results_folder(file, out, no_files, FILES)
    with progress() as step:
        solution = solve_building(file, overrides | ({"compare": compare} if compare else {}), step, workers)
    text = dumps(solution.to_dict()) if as_json else summary(solution)
    _deliver(text, solution.warnings, as_json, folder, BuildingResult(solution).save)
    exit_unless(solution.converged)


@group.command()
@click.argument("file", type=_PATH)
@_common_options
def check(file: Path, out: Path | None, overrides: dict[str, Any], as_json: bool, no_files: bool) -> None:
    """Check a case, a building, a mesh or a record without solving.

    For a mesh, the command lists the groups, the extent and the quality. For a record of weather or outdoor
    air, it shows how the record was read. --set gives a record its keys, as in --set site=Glendora. For a
    picture or a scan, it draws what was traced in FILE-check.png.
    """
    from leakcfd.cli.check import check_file

    check_file(file, overrides, None if no_files else (out or Path()) / f"{file.stem}-check.png", as_json)


@group.command()
@click.argument("case_file", metavar="CASE", type=_PATH)
@click.argument("file", type=_PATH)
@click.option(
    "--divisions",
    type=click.IntRange(min=1),
    metavar="N",
    help=f"Cut each coarsest cell into N x N.  [default: 1, or {_CURVED_DIVISIONS} if walls are curved]",
)
@click.option(
    "--pressures",
    nargs=2,
    metavar="LOW HIGH",
    help='Fit each crack between these pressures, as in --pressures "1 Pa" "10 Pa".  '
    "[default: those that it meets in the building; for one leak, 1 to 10 Pa]",
)
@_set_option
@_json_option
def export(
    case_file: Path,
    file: Path,
    divisions: int | None,
    pressures: tuple[str, str] | None,
    overrides: dict[str, Any],
    as_json: bool,
) -> None:
    """Write a building or a leak for CONTAM or EnergyPlus, or a case's mesh.

    A FILE that ends in .prj is a CONTAM project, and one that ends in .idf holds EnergyPlus cracks. For
    these, CASE is a building file, a case or a leak model. Any other FILE gets the case's mesh in Gmsh's
    format, and the command prints the [geometry] table that reads the mesh back.
    """
    from leakcfd.cli.export import export_mesh, export_network

    is_mesh = file.suffix.lower() not in (".prj", ".idf")
    if pressures if is_mesh else divisions:
        raise InputError(
            f"{'--pressures' if is_mesh else '--divisions'} does not apply to {file}. Remove it."
        )
    if is_mesh:
        export_mesh(case_file, file, divisions or 1, divisions or _CURVED_DIVISIONS, overrides, as_json)
    else:
        export_network(case_file, file, pressures, overrides, as_json)


@group.command()
@click.argument("project", type=_PATH)
@click.option(
    "--leak",
    "leaks",
    multiple=True,
    metavar="ELEMENT=CASE",
    help="Give each path of this flow element the penetration of a case or a leak model. "
    "The flag can be repeated.",
)
@click.option(
    "--species",
    multiple=True,
    metavar="NAME=GAS_OR_SIZE",
    help='Say what a species is, as in O3=ozone or "dust=1 um". The flag can be repeated.  '
    "[default: from the project]",
)
@click.option(
    "--out",
    type=_PATH,
    metavar="NEW.prj",
    help="Write the copy to this file.  [default: PROJECT-leaks.prj, here]",
)
@click.option(
    "--pressures",
    nargs=2,
    metavar="LOW HIGH",
    help='The leaks meet this range of pressures, as in --pressures "0.5 Pa" "5 Pa".  '
    "[default: each path's own, from ContamX]",
)
@click.option(
    "--replace-elements", is_flag=True, help="Give the elements the leaks' flow too, matched at 4 Pa."
)
@_json_option
def contam(**options: Any) -> None:
    """Put resolved leaks into a copy of your CONTAM project.

    Without --leak, the flow elements, paths and species of PROJECT are listed. With it, a copy gets a filter
    on each path of that element. The airflow and all else stay as they are. PROJECT is never changed.
    """
    from leakcfd.cli.contam import edit_contam

    edit_contam(**options)


@group.command()
@click.argument("name", required=False)
@click.option("--out", type=_PATH, metavar="DIR", default=".", help="Write into this folder.  [default: .]")
@_json_option
def init(name: str | None, out: Path, as_json: bool) -> None:
    """Write a commented example to start from.

    NAME picks the example, and is the name of the new file; any other NAME gets the straight crack.
    Without a NAME, the examples are listed. No existing file is overwritten.
    """
    from leakcfd.cli.examples import list_examples, write_example

    if name is None:
        list_examples(as_json)
    else:
        write_example(out / (name if name.lower().endswith(".toml") else f"{name}.toml"), as_json)


@group.command()
@click.argument("name", nargs=-1)
@click.option("--gas", metavar="GAS", help="List one gas only.  [default: all; ozone with a NAME]")
@_json_option
def materials(name: tuple[str, ...], gas: str | None, as_json: bool) -> None:
    """List the reaction probabilities in the material library.

    With a NAME, show each measurement behind that material's default.
    """
    from leakcfd.properties import materials as library
    from leakcfd.properties.gases import KNOWN_GASES, canonical_gas_name, unknown_gas
    from leakcfd.report.materials import material_record, materials_summary

    if gas and canonical_gas_name(gas) not in KNOWN_GASES:
        raise InputError(unknown_gas(gas))
    found = [library.find_material(" ".join(name), gas or "ozone")] if name else library.materials(gas)
    if as_json:
        print_json([material_record(material) for material in found])
    elif found:
        click.echo(materials_summary(found, with_measurements=bool(name)))
    else:
        click.echo(f"The library has no materials for {gas}. Give each wall a gamma or an uptake_velocity.")


@group.command()
@click.argument("result", type=_PATH)
@click.option(
    "--field",
    type=click.Choice(("concentration", "velocity", "pressure")),
    default="concentration",
    show_default=True,
    help="Show this field.",
)
@click.option(
    "--stretch",
    type=click.FloatRange(1e-6, 1e6),
    metavar="TIMES",
    help="Stretch y by this factor; 1 is true scale.  [default: enough to see a thin leak]",
)
def view(result: Path, field: str, stretch: float | None) -> None:
    """Open the fields of a results folder in a PyVista window."""
    from leakcfd.cli.view import show_fields

    show_fields(result, field, stretch)
