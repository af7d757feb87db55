"""Summaries of the files that a building reads and writes: its outdoor records, and its exports."""

import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from leakcfd.building.export.contam import CHECKED_PRESSURES
from leakcfd.building.export.text import Export
from leakcfd.report.text import columns, number

_STAMPS = {"start": "start of period", "end": "end of period", "instant": "instant"}
_EVERYDAY_UNITS = {"K": ("°C", 1, -273.15), "": ("%", 100, 0), "Pa": ("hPa", 0.01, 0)}


def record_summary(key: str, account: Mapping[str, Any]) -> str:
    """Return an account of how a record was read. ``account`` is an `Account` as a dictionary."""
    facts = [
        ("Source", f'{account["source_title"]} (source = "{account["source"]}")'),
        ("Saved as", account["encoding"]),
        ("Site", account["site"] or "not named"),
        ("Time from", ", ".join(account["time_columns"])),
        ("Time zone", account["zone"]),
    ]
    left_out = account["left_out"] or ["nothing"]
    facts += [("Left out" * (index == 0), text) for index, text in enumerate(left_out)]
    if unused := account["unused_columns"]:
        facts.append(
            ("Not read", ", ".join(unused[:12]) + f" and {len(unused) - 12} more" * (len(unused) > 12))
        )
    header = ("Quantity", "Column", "Unit in file", "Timestamp marks", "Readings", "Mean", "First", "Last")
    table = columns([header, *map(_quantity_row, account["quantities"])])
    return f"{key}: {account['file']}\n{columns(facts)}\n\n{table}"


def _quantity_row(read: Mapping[str, Any]) -> tuple[str, ...]:
    unit, scale, shift = _EVERYDAY_UNITS.get(read["unit"], (read["unit"], 1, 0))

    def amount(value: float) -> str:
        return f"{number(round(scale * value + shift, 6), '.4g')} {unit}"

    return (
        read["quantity"],
        read["column"],
        read["file_unit"],
        _STAMPS[read["stamps"]],
        f"{read['readings']:,}",
        "" if read["unit"] == "degree" else amount(read["mean"]),
        *(f"{amount(read[end]['value'])} at {read[end]['time']}" for end in ("first", "last")),
    )


def export_document(exported: Export, target: Path) -> dict[str, Any]:
    """Return what ``leakcfd export --json`` prints for an export to the file ``target``."""
    return {
        "file": str(target),
        "files": [str(target.with_name(name)) for name in exported.files],
        **{key: getattr(exported, key) for key in ("elements", "names", "notes", "converged", "warnings")},
    }


def export_summary(exported: Export, target: Path) -> str:
    """Return the files that an export wrote, the element that stands for each leak, and its notes."""
    rows = [["Leak", "Name", "Element", "Worst error in flow", "Over, Pa"]]
    for one in exported.elements:
        low, high = one.get("pressures", CHECKED_PRESSURES)
        law = f": {one['coefficient']:.4g} kg/s × Δp^{one['exponent']:.3f}" if "exponent" in one else ""
        leak = " ".join(one["leak"].split())
        rows.append([leak, one["name"], one["type"] + law, f"{one['error']:.2%}", f"{low:g} to {high:g}"])
    notes = (textwrap.fill(note, 100, initial_indent="- ", subsequent_indent="  ") for note in exported.notes)
    blocks = [
        f"Wrote {', '.join(export_document(exported, target)['files'])}",
        columns(rows) * (len(rows) > 1),
        "\n".join(notes),
    ]
    return "\n\n".join(filter(None, blocks))
