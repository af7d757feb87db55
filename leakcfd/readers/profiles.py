"""Wall traces and outlines from a user's table, in metres."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from leakcfd.arrays import Bools, Floats, Ints
from leakcfd.errors import InputError
from leakcfd.geometry.domain import mm
from leakcfd.geometry.polyline import Polyline
from leakcfd.geometry.traces import trace
from leakcfd.readers.tables.cells import CellKind
from leakcfd.readers.tables.statements import listed_lines
from leakcfd.readers.tables.table import Column, DataTable

HEADINGS = {
    "x": ("x", "distance", "position", "length"),
    "lower": ("lower", "bottom"),
    "upper": ("upper", "top"),
    "y": ("y", "z", "height", "elevation", "face", "lower"),
    "aperture": ("aperture", "opening", "width", "gap"),
    "name": ("name", "wall", "boundary"),
    "loop": ("loop", "ring"),
}
"""A column has a role, such as ``lower``, if its heading is or contains one of that role's words."""
POSITIONS = {"x": 0, "lower": 1, "upper": 2, "y": 1}
"""In a table without a header, each role has this place among the columns of numbers."""
ALONG, ACROSS = ("x", "xy", "lateral"), ("z", "value", "height", "data")
"""A line such as "Value units: mm" may use these words for positions along a wall, and for heights."""
_LONGEST_BRIDGE = 0.25
"""A run of empty cells may be replaced by a straight line over at most this share of the length."""


@dataclass(frozen=True)
class ProfileTable:
    """A table that is read as a crack's walls. What is assumed is added to the table's notes."""

    table: DataTable
    units: tuple[str | None, str | None]
    """A profile's x and its other columns are read in these units if their headings name none."""
    chosen: Mapping[str, str | int]
    """The case file gives these headings, or column numbers from 1, for the roles in `HEADINGS`."""
    rejected: Bools
    """The table's own flags reject these rows."""
    crop: tuple[float, float] | None = None
    assumed_units: dict[str, str] = field(default_factory=dict)
    """A column of ``"x"`` or of ``"y"`` that stated no unit has been read in this one."""
    _used: set[int] = field(default_factory=set)

    def two_walls(self) -> list[Polyline]:
        """Return the lower and the upper wall, from their own columns or from the aperture."""
        if self._find_column("aperture", strict=False) and not (
            self._find_column("lower") and self._find_column("upper")
        ):
            return self._from_aperture()
        headless_pair = not self.table.has_header and len(self.table.columns) < 3
        if headless_pair or (
            self.table.has_header and not (self._find_column("lower") and self._find_column("upper"))
        ):
            raise InputError(
                f"{self.table.path} needs columns x, lower and upper, or x and aperture; "
                f"{self.table.describe_columns()}. Name them in geometry.columns; or, for one traced face, "
                "give geometry.height; or, for a closed outline, set geometry.outline = true."
            )
        return self._traces("lower", "upper")

    def one_face(self) -> list[Polyline]:
        """Return a list of the one face that the table traces."""
        if "y" not in self.chosen and self._find_column("lower") and self._find_column("upper"):
            raise InputError(
                f"{self.table.path} has both walls, so geometry.height is not needed. Remove it, or use one "
                'wall as the face with geometry.columns = { y = "lower" }.'
            )
        return self._traces("y")

    def _from_aperture(self) -> list[Polyline]:
        """Return two walls whose opening stands on the one that is given, or else evenly about y = 0."""
        known = next((role for role in ("lower", "upper") if self._find_column(role)), None)
        opening, *given = self._traces("aperture", *filter(None, [known]))
        if not given:
            self.table.notes.append(
                f"{self.table.path.name} gives only the opening, so the crack was taken to be straight, with "
                "mirrored walls."
            )
            return [Polyline.by_x(opening.x, side * opening.y / 2) for side in (-1, 1)]
        x = np.union1d(opening.x, given[0].x)
        lower = given[0].at(x)[:, 1] - opening.at(x)[:, 1] * (known == "upper")
        return [Polyline.by_x(x, lower), Polyline.by_x(x, lower + opening.at(x)[:, 1])]

    def rings(self) -> list[tuple[Floats, np.ndarray]]:
        """Return the points of each loop, with the name (or "") of the segment that starts at each."""
        if self.rejected.any():
            raise InputError(
                f"{self.table.place(int(self.rejected.argmax()))} is flagged as bad, and an outline needs "
                "every point. Correct the row or delete it."
            )
        points = np.column_stack([self._in_metres(self._column(role), role) for role in ("x", "y")])
        names, loops = (
            np.array(column.cells if (column := self._find_column(role)) else [""] * len(points))
            for role in ("name", "loop")
        )
        self._used.update(column.position for role in ("name", "loop") if (column := self._find_column(role)))
        self._note_unused()
        loops = np.array([unicodedata.normalize("NFKC", label).casefold() for label in loops])
        lowered = np.char.lower(names)
        names = np.where(np.isin(lowered, ("inlet", "outlet", "lower", "upper")), lowered, names)
        rings = []
        for group in np.split(np.arange(len(points)), np.flatnonzero(loops[1:] != loops[:-1]) + 1):
            for rows in _closed_runs(points, group):
                if len(np.unique(points[rows], axis=0)) < 3:
                    raise InputError(
                        f"{self.table.place(rows[0])}: the loop that starts here has "
                        "fewer than three different points."
                    )
                rings.append((points[rows], names[rows]))
        return rings

    def named_units(self) -> set[str]:
        """Return the units of length that the table itself states for its coordinates."""
        columns = {role: self._find_column(role, strict=False) for role in (*POSITIONS, "aperture")}
        if self.table.has_header:
            return {unit for role, one in columns.items() if one and (unit := self._unit(one, role))}
        return {unit for role in ("x", "y") if (unit := self._unit(self.table.columns[0], role))}

    @staticmethod
    def _unit(column: Column, role: str) -> str | None:
        return column.unit_for("m", *(ALONG if role == "x" else ("y", *ACROSS)))

    def _traces(self, *roles: str) -> list[Polyline]:
        """Return the trace of each role's column against x, joined across its empty cells."""
        along = self._column("x")
        x = self._in_metres(along, "x")
        order = self._order(along, x)
        walls = []
        for column in map(self._column, roles):
            y = np.where(self.rejected, np.nan, self._in_metres(column, "y", missing=True))
            rows = order[np.isfinite(y[order])]
            if len(np.unique(x[rows])) < 2:
                raise InputError(
                    f"{self.table.path}: {column.label} needs values at two or more different x."
                )
            self._require_whole(column, order, x[order], y[order])
            if skipped := len(order) - len(rows):
                self.table.notes.append(
                    f"{self.table.path.name}: {column.label} is empty in {skipped} of {len(order)} rows; the "
                    "points on either side were joined."
                )
            walls.append(trace(x[rows], y[rows]))
        self._note_unused()
        return walls

    def _require_whole(self, column: Column, rows: Ints, x: Floats, y: Floats) -> None:
        """Refuse empty cells that would shorten the crack, or leave much of a wall to a guess."""
        start, end = np.clip(self.crop or (x[0], x[-1]), x[0], x[-1])
        known, slack = np.flatnonzero(np.isfinite(y)), 1e-9 * np.ptp(x)
        first, last = x[known[[0, -1]]]

        def refuse(empty: Ints, problem: str) -> InputError:
            return InputError(
                f"{self.table.path}, {self.table.row_word} {listed_lines(self.table.lines[empty])}: "
                f"{column.label} has no value, {problem}"
            )

        if first > start + slack or last < end - slack:
            raise refuse(
                rows[(x < first) | (x > last)],
                f"so this wall covers only x = {mm(first)} to {mm(last)} of {mm(start)} to {mm(end)}. Fill "
                "the cells in or, if the crack is that short, delete the rows or set geometry.crop.",
            )
        spans = np.diff(x[known].clip(start, end)) * (np.diff(known) > 3)
        if spans.max() > _LONGEST_BRIDGE * (end - start) > 0 and np.ptp(y[known]) > 0:
            before, after = known[spans.argmax() :][:2]
            raise refuse(
                rows[before + 1 : after],
                f"so this wall is unknown from x = {mm(x[before])} to {mm(x[after])}, over a quarter of the "
                "crack. Fill the cells in, or keep a measured part with geometry.crop.",
            )

    def _note_unused(self) -> None:
        if unused := [column.label for column in self.table.columns if column.position not in self._used]:
            self.table.notes.append(
                f"{self.table.path.name}: not used: {', '.join(unused)}. Choose with geometry.columns."
            )

    def _order(self, column: Column, x: Floats) -> Ints:
        """Return the rows by rising x. Jitter and shuffled rows are sorted, and an overhang is refused."""
        rows = np.arange(len(x))[:: 1 if x[-1] >= x[0] else -1]
        behind = np.maximum.accumulate(x[rows]) - x[rows]
        if not behind.any():
            return rows
        many = len(x) >= 30
        jitter = many and behind.max() <= min(2 / len(x), 2e-3) * np.ptp(x)
        shuffled = many and np.mean(np.diff(x[rows]) < 0) > 0.35 and behind.max() > np.ptp(x) / 2
        if not (jitter or (shuffled and np.median(np.abs(np.diff(x))) > np.ptp(x) / 10)):
            raise column.error(
                int(rows[np.argmax(behind > 0)]),
                "turns back along x. Sort the rows by x or, if the wall overhangs, give the crack as a "
                "closed outline (geometry.outline = true).",
            )
        self.table.notes.append(f"{self.table.path.name}: the rows were not in order of x, and were sorted.")
        return rows[np.argsort(x[rows], kind="stable")]

    def _in_metres(self, column: Column, role: str, missing: bool = False) -> Floats:
        """Return a column in metres.

        Lacking a unit, it takes geometry.units or else the one unit of the rest.
        """
        marked, column = self.named_units(), replace(column, unit=self._unit(column, role))
        inherited = marked.pop() if len(marked) == 1 and not column.unit else None
        assumed = self.units[role != "x"] or inherited
        self._used.add(column.position)
        if not column.unit:
            self.assumed_units[role] = assumed or "m"
        return column.si("m", assume=assumed, missing=missing)

    def _column(self, role: str) -> Column:
        """Return a role's column, by its heading or, if there is no header, by its place."""
        if found := self._find_column(role):
            return found
        numeric = [column for column in self.table.columns if column.kind is CellKind.NUMBER]
        if not self.table.has_header and role == "y" and len(numeric) > 2:
            return self._only_face(numeric)
        if not self.table.has_header and POSITIONS.get(role, len(numeric)) < len(numeric):
            return numeric[POSITIONS[role]]
        raise InputError(
            f"{self.table.path} has no column for {role}; {self.table.describe_columns()}. Choose one with "
            f'geometry.columns = {{ {role} = "its heading" }}, or by its number.'
        )

    def _only_face(self, numeric: list[Column]) -> Column:
        """Return the column of heights in a scanner's line of x, y and z, which keeps y or z constant."""
        others = [column for column in numeric if column is not self._column("x")]
        varying = [column for column in others if len(set(column.cells)) > 1]
        if len(varying) > 1:
            raise InputError(
                f"{self.table.path} has no header, and {varying[0].label} and {varying[1].label} could each "
                f"be the face. Choose with geometry.columns = {{ y = {varying[-1].position + 1} }}."
            )
        return (varying or others)[0]

    def _find_column(self, role: str, strict: bool = True) -> Column | None:
        """Return the column called by a role's word, or else with it in its name, as in ``X_Coordinate``."""
        if role in self.chosen:
            return chosen_column(self.table, role, self.chosen[role])
        columns, names = self.table.columns, HEADINGS[role]
        if role == "y" and (both := [c for name in ("y", "z") for c in with_word(columns, name)])[1:]:
            found = [column for column in both if len(set(column.cells)) > 1] or both[:1]
        else:
            exact = self.table.find(*names)
            found = [exact] if exact else next(filter(None, (with_word(columns, n) for n in names)), [])
        if len(found) > 1 and strict:
            raise InputError(
                f"{self.table.path}: {found[0].label} and {found[1].label} could each be {role}. Choose with "
                f'geometry.columns = {{ {role} = "{found[0].name}" }}.'
            )
        return found[0] if len(found) == 1 else None


def chosen_column(table: DataTable, role: str, choice: str | int) -> Column:
    """Return the column that ``geometry.columns`` gives for a role, by its heading or its number from 1."""
    if isinstance(choice, str):
        return table.column(choice)
    if not 1 <= choice <= len(table.columns):
        raise InputError(f"geometry.columns.{role} must be from 1 to {len(table.columns)}, not {choice}.")
    return table.columns[choice - 1]


def with_word(columns: list[Column], word: str) -> list[Column]:
    """Return the columns whose names contain this lower-case word."""
    return [column for column in columns if word in re.findall(r"[^\W_\d]+", column.name.lower())]


def _closed_runs(points: Floats, rows: Ints) -> list[Ints]:
    """Split ``rows`` wherever they come back to the point at which they started."""
    runs = []
    while len(rows):
        at_start = (points[rows] == points[rows[0]]).all(axis=1)
        returns = np.flatnonzero(at_start[1:] & ~at_start[:-1]) + 1
        end = returns[0] if len(returns) else len(rows)
        runs.append(rows[:end])
        rows = rows[end:][np.cumsum(~at_start[end:]) > 0]
    return runs
