"""The results folder of one leak."""

import dataclasses
import json
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar

from leakcfd.case.text import read_text
from leakcfd.errors import InputError
from leakcfd.files import replacing_results
from leakcfd.leak.solution import Solution
from leakcfd.report.leak_page import leak_page
from leakcfd.report.particles import write_curve
from leakcfd.report.record import FORMAT, from_record
from leakcfd.report.strict_json import dumps
from leakcfd.report.vtu import read_fields, write_fields
from leakcfd.report.walls_csv import read_walls, write_walls

FILE_NAMES = ("result.json", "fields.vtu", "walls.csv", "curve.csv", "report.html")
RESULT, FIELDS, WALLS, CURVE, REPORT = FILE_NAMES

Stored = TypeVar("Stored")


def write_folder(solution: Solution, record: Mapping[str, Any], folder: Path) -> None:
    with replacing_results(folder, superseding=FILE_NAMES) as staging:
        (staging / RESULT).write_text(dumps(record) + "\n", encoding="utf-8")
        write_walls(solution.walls, staging / WALLS)
        if "curve" in solution.details:
            write_curve(solution.details["curve"], staging / CURVE)
        if solution.fields:
            write_fields(solution.fields, staging / FIELDS)
        (staging / REPORT).write_text(leak_page(solution), encoding="utf-8")


def read_folder(path: Path) -> tuple[Solution, dict[str, Any]]:
    """The solution and its record, from a results folder, a file in one, or the output of ``--json``."""
    file = path / RESULT if path.is_dir() else path.with_name(RESULT) if path.name in FILE_NAMES else path
    if not file.exists():
        cause = f"this folder has no {RESULT}" if path.is_dir() else "no such results"
        raise InputError(f"{path}: {cause}. Name a folder that `leakcfd run` wrote.")
    record = _read(file, _read_record)
    solution = _read(file, lambda _: from_record(record))
    if file.name == RESULT and (stored := file.with_name(FIELDS)).exists():
        solution = dataclasses.replace(solution, fields=_read(stored, read_fields))
    if file.name == RESULT and (stored := file.with_name(WALLS)).exists():
        solution = dataclasses.replace(solution, walls=_read(stored, read_walls))
    return solution, record


def _read_record(file: Path) -> dict[str, Any]:
    record = json.loads(read_text(file))
    if record["format"] > FORMAT:
        raise InputError(
            f"{file}: written by leakcfd {record.get('version')} in format {record['format']}, "
            f"but this version reads formats up to {FORMAT}. Upgrade leakcfd."
        )
    return record


def _read(file: Path, reader: Callable[[Path], Stored]) -> Stored:
    try:
        return reader(file)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # a damaged file fails in the XML, base64, zlib, JSON or CSV layer alike
        raise InputError(
            f"{file}: damaged, or not the result of a single leak. Write it again with `leakcfd run`."
        ) from error
