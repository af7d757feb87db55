"""The layout of a table: which of a file's rows are its preamble, its header, its data and its footer."""

import re
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from leakcfd.errors import InputError
from leakcfd.readers.tables.cells import VALUE_KINDS, CellKind, kind_of, known_unit, name_key
from leakcfd.readers.tables.files import SPACES, Row, Sheet, sample_evenly

COMMENT = re.compile(r"(?:#+(?!N/A|VALUE|DIV)|%|//|!)\s*")
_TOTAL = re.compile(
    r"total|sum|mean|av[eg]|median|min|max|std|dev|count|percent|rows|end|export|creat|generat|source|note|[:=]$",
    re.IGNORECASE,
)
SUMMARY = re.compile(
    r"((grand|sub|daily|monthly|overall)\W?)?(totals?|sum|mean|average|avg|max(imum)?|min(imum)?|sd|n|summe|gesamt"
    r"|mittel(wert)?|moyenne|media|promedio|totale|合计|总计|平均值?|合計|합계|평균)\W*",
    re.IGNORECASE,
)
_LIKE_A_DATE = re.compile(r"\d\D+\d|\d{3}|\d\s?[ap]m", re.IGNORECASE)
_RULE = re.compile(r"[-=_+:| ]*")
_LOGGER_STATISTICS = {"", "avg", "smp", "min", "max", "tot", "std", "wvc", "tmx", "tmn", "smm", "med"}


@dataclass(frozen=True)
class TableLayout:
    """A file's rows, sorted by the part that each plays in the table."""

    preamble: list[Row]  # the rows above the header
    headings: list[str]  # empty without a header
    units: list[str]  # empty without a units row
    processing: list[str]  # a logger's third header row, or empty
    body: list[Row]  # the data, with every row as wide as the table
    footer: list[Row]
    remarks: list[Row]  # every row that is neither data nor the header
    header_line: int  # the header's line, or the line before the data if there is none
    notes: list[str]  # warnings about rows that look like data and were left out


@dataclass(frozen=True)
class _RowPattern:
    """The width of a typical row of data and the kinds of its cells, against which rows are judged."""

    kinds: dict[int, CellKind]  # by position, for the columns that mostly hold numbers or dates
    width: int

    @cached_property
    def dates(self) -> list[int]:
        """Return the positions of the columns of dates or times."""
        return [index for index, kind in self.kinds.items() if kind is CellKind.DATETIME]

    def kinds_in(self, cells: list[str]) -> list[CellKind]:
        """Return the kinds of a row's cells in the columns of numbers and dates."""
        return [kind_of(cells[index]) if index < len(cells) else CellKind.MISSING for index in self.kinds]

    def is_clean(self, cells: list[str]) -> bool:
        """Tell whether a row is plainly data: its cells have the usual kinds, or some are missing."""
        pairs = list(zip(self.kinds_in(cells), self.kinds.values(), strict=True))
        matches = sum(found is usual for found, usual in pairs)
        return matches >= min(2, len(pairs)) and all(
            found in (usual, CellKind.MISSING) for found, usual in pairs
        )

    def is_commented(self, cells: list[str]) -> bool:
        """Tell whether a row is data behind a comment mark, as when someone has struck it out."""
        if not (mark := COMMENT.match(cells[0])):
            return False
        rest = cells[0][mark.end() :]
        return self.is_clean([rest, *cells[1:]] if rest or len(cells) == self.width else cells[1:])

    def is_damaged(self, cells: list[str], *, above: bool) -> bool:
        """Tell whether a row just `above` or below the data is data with a gap or a typing error.

        Such a row must be reported, and not passed over as a title or a total.
        """
        first, *others = self.kinds_in(cells)
        index = next(iter(self.kinds))
        if COMMENT.match(cells[0]):
            return False
        is_full = self.dates and len(cells) == self.width > 2 and cells[0] and cells[-1]
        if above and is_full and all(kind_of(cells[at]) is CellKind.DATETIME for at in self.dates):
            return True  # a dated row is no header, whatever it has in place of its reading
        if first is CellKind.TEXT:
            label = cells[index]
            mistyped = (
                bool(re.search(r"\d|^-?inf$", label, re.IGNORECASE)) if above else not _TOTAL.search(label)
            )
            return mistyped and any(kind in VALUE_KINDS for kind in others)
        if first is CellKind.MISSING:
            return any(kind in VALUE_KINDS for kind in others) and CellKind.TEXT not in map(
                kind_of, cells[:index]
            )
        return first is self.kinds[index]

    def lacks_date(self, cells: list[str]) -> bool:
        """Tell whether a row of a dated table has no date, not even a mistyped one."""
        return bool(self.dates) and not any(
            _LIKE_A_DATE.search(cells[at]) for at in self.dates if at < len(cells)
        )

    def is_summary(self, cells: list[str]) -> bool:
        """Tell whether a row holds totals or means, by its label and its lack of a date or first number."""
        label = next((cell for cell in cells if kind_of(cell) is CellKind.TEXT), "")
        if not SUMMARY.fullmatch(label):
            return False
        if self.dates:
            return self.lacks_date(cells)
        return label == next(filter(None, cells)) and not self.is_clean(cells)

    def is_footer(self, cells: list[str]) -> bool:
        """Tell whether a last row is a summary or an undated remark, and not data."""
        return self.is_summary(cells) or (self.lacks_date(cells) and not self.is_clean(cells))

    def is_header(self, cells: list[str]) -> bool:
        """Tell whether a row names enough of the columns to be their header."""
        named = [index for index in self.kinds if index < len(cells) and cells[index]]
        if not named or any(cell.endswith((":", "=")) for cell in cells):
            return False
        is_setting = len(named) == 2 and kind_of(cells[named[1]]) in VALUE_KINDS  # such as "Points,3000"
        is_setting |= 2 * len(named) < len(self.kinds) and any(
            kind_of(cells[at]) in VALUE_KINDS for at in named
        )
        has_enough = 2 * len(named) > len(self.kinds) or named[-1] == max(self.kinds) or len(named) > 2
        return has_enough and not is_setting


def find_layout(path: Path, sheet: Sheet) -> TableLayout:
    """Return the layout of a sheet, or raise an `InputError` if it holds no rows of numbers.

    The data run from the first row that fits the typical pattern to the last, with any damaged rows beside
    those. The header is then sought upward from the data.
    """
    rows = _without_padding(sheet)
    pattern = _typical_pattern(rows)
    first = next((i for i, (_, cells) in enumerate(rows) if pattern.kinds and pattern.is_clean(cells)), None)
    if first is None:
        empty = "is empty, so it " * (not rows)
        raise InputError(f"{path} {empty}holds no rows of numbers; it should be a table with one row a line")
    last = next(i for i in reversed(range(len(rows))) if pattern.is_clean(rows[i][1]))
    while first > 0 and len(rows[first - 1][1]) > 1 and pattern.is_damaged(rows[first - 1][1], above=True):
        first -= 1
    while last + 1 < len(rows) and pattern.is_damaged(rows[last + 1][1], above=False):
        last += 1
    end = last + 1
    while last > first and pattern.is_footer(rows[last][1]):
        last -= 1
    processing = _processing_row(rows[:first])
    top, headings, units = _find_header(rows[: first - bool(processing)], pattern, sheet.separator)
    repeated = {tuple(cells) for _, cells in rows[:first]}  # as in files that were joined end to end
    body = [row for row in rows[first : last + 1] if _is_data(row[1], repeated)]
    subtotals = {
        line: cells for line, cells in body if pattern.lacks_date(cells) and pattern.is_summary(cells)
    }
    body = [row for row in body if row[0] not in subtotals]
    width = len(headings) or pattern.width
    passed_over = {
        "rows of data that start with a comment mark": [row for row in rows if pattern.is_commented(row[1])],
        "totals among the rows": [*subtotals.items()],
        "last rows with no date": [row for row in rows[last + 1 : end] if not pattern.is_summary(row[1])],
        "remarks beyond the last column": [
            (line, cells[width:]) for line, cells in body if any(cells[width:])
        ],
    }
    notes = [
        f"{path.name}: {what} are left out ({len(found)}; line {found[0][0]} has "
        f"{' '.join(found[0][1])[:40]!r})"
        for what, found in passed_over.items()
        if found
    ]
    body = [row if len(row[1]) == width else _fit(path, row, width, pattern, sheet.separator) for row in body]
    among = [row for row in rows[first : last + 1] if not _is_data(row[1], repeated)]
    above = [row for row in rows[:first] if row[1] is not headings and row[1] is not units]
    header_line = rows[top][0] if headings else rows[first][0] - 1
    footer = rows[last + 1 :]
    return TableLayout(
        rows[:top], headings, units, processing, body, footer, above + among + footer, header_line, notes
    )


def _is_data(cells: list[str], repeated: set[tuple[str, ...]]) -> bool:
    return cells[0][:1].isdigit() or not (COMMENT.match(cells[0]) or tuple(cells) in repeated)


def _without_padding(sheet: Sheet) -> list[Row]:
    """Return the rows without the extra tabs that someone typed to line the columns up."""
    sample = [cells for _, cells in sample_evenly(sheet.rows) if sum(map(bool, cells)) > 1]
    is_ragged = len({len(cells) for cells in sample}) > 1
    is_full = len({sum(map(bool, cells)) for cells in sample}) == 1
    if sheet.separator == "\t" and is_ragged and is_full:
        return [(line, [cell for cell in cells if cell]) for line, cells in sheet.rows]
    return sheet.rows


def _typical_pattern(rows: list[Row]) -> _RowPattern:
    """Return the pattern that most rows have, by a weighted vote.

    Rows with many values and few words weigh more, so that a long preamble cannot outvote a short table.
    """
    votes: Counter[tuple[int, CellKind]] = Counter()
    widths: Counter[int] = Counter()
    for _, cells in sample_evenly([row for row in rows if not COMMENT.match(row[1][0])]):
        values = [(index, kind) for index, kind in enumerate(map(kind_of, cells)) if kind in VALUE_KINDS]
        weight = 100 * len(values) ** 3 // sum(map(bool, cells))
        votes.update(dict.fromkeys(values, weight))
        widths[len(cells)] += weight
    kinds = {index: kind for (index, kind), count in votes.items() if 2 * count > widths.total()}
    return _RowPattern(dict(sorted(kinds.items())), max(widths, key=widths.__getitem__, default=0))


def _processing_row(above: list[Row]) -> list[str]:
    """Return a logger's row of Avg, Smp and the like, which stands under its units, or else []."""
    if len(above) < 3 or not _is_units_row(above[-2][1]):
        return []
    cells = above[-1][1]
    words = [cell.lower() for cell in cells if cell]
    known = sum(word in _LOGGER_STATISTICS for word in words)
    is_loggers = {"TS", "RN"} <= {*above[-2][1]}
    return cells if known and (is_loggers or 2 * known > len(words)) else []


def _find_header(
    above: list[Row], pattern: _RowPattern, separator: str | None
) -> tuple[int, list[str], list[str]]:
    """Return the header's index among the rows `above` the data, its headings, and the units under it."""
    units: list[str] = []
    found: tuple[int, list[str], list[str]] = (len(above), [], [])
    for index in reversed(range(len(above))):
        cells = above[index][1]
        if _RULE.fullmatch("".join(cells)) or {cell.lower() for cell in cells} <= _LOGGER_STATISTICS:
            continue
        is_comment = bool(COMMENT.match(cells[0])) and (cells[0] != "#" or len(cells) != pattern.width)
        cells = _header_cells(cells, is_comment, pattern, separator)
        if cells[:1] == ["#"] and not units and not found[1] and _is_units_row(cells[1:]):
            cells = ["", *cells[1:]]
        if name_key(cells[0]) in ("unit", "units") and sum(map(bool, cells)) == 2 < len(pattern.kinds):
            continue  # one unit for the whole table
        if not units and not found[1] and _is_units_row(cells):
            units = cells
        elif pattern.is_header(cells) and (
            len(cells) == pattern.width or not (is_comment or separator == SPACES)
        ):
            if not is_comment:
                return index, cells, units
            found = found if found[1] else (index, cells, units)
        elif not is_comment and (found[1] or len(above) - index > 3):
            break
    if units and not found[1]:  # units alone, or headings that only look like units, such as "h, d"
        return len(above) - 1, units, units
    return found


def _header_cells(
    cells: list[str], is_comment: bool, pattern: _RowPattern, separator: str | None
) -> list[str]:
    """Return a row's cells as headings, without a comment mark and with "date time" as one."""
    if is_comment:
        cells = [COMMENT.sub("", cells[0], count=1), *cells[1:]]
        if separator == SPACES and not cells[0]:
            cells = cells[1:]
        elif len(cells) == 1:  # numpy.savetxt takes any text as the header
            cells = re.split(r"\s+(?![(\[])", cells[0])
    if (
        separator == SPACES
        and len(cells) == pattern.width + 1
        and [*map(name_key, cells[:2])] == ["date", "time"]
    ):
        return ["date time", *cells[2:]]
    return cells


def _is_units_row(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    if {"hour", "day"} <= set(map(name_key, filled)) or {"y", "year"} & set(map(name_key, filled)):
        return False
    if {"TS", "RN"} <= {*filled}:  # a logger's, whatever its other units
        return True
    units = [cell for cell in filled if cell[0] in "([" or known_unit(cell) is not None]
    others = [cell for cell in filled if cell not in units]
    formats = [
        cell for cell in others if re.search(r"yy|hh|^(ts|rn|units?|utc|lst|gmt)$", cell, re.IGNORECASE)
    ]
    return bool(units) and (len(formats) == len(others) or len(units) > max(2, len(others)))


def _fit(path: Path, row: Row, width: int, pattern: _RowPattern, separator: str | None) -> Row:
    """Return a row padded or cut to the table's width, or refuse it if a value may be in the wrong column."""
    line, cells = row
    extra = [cell for cell in cells[width:] if cell]
    # Words after a clean row are a remark.
    if extra and not (all(kind_of(cell) is CellKind.TEXT for cell in extra) and pattern.is_clean(cells)):
        hint = "; with decimal commas, separate the columns by semicolons" if separator == "," else ""
        raise InputError(
            f"{path}, line {line}: {len(cells)} cells where the table has {width} columns "
            f"({(separator or ', ').join(cells)[:80]!r}); give every column a heading{hint}"
        )
    if separator == SPACES and len(cells) < width:
        raise InputError(
            f"{path}, line {line}: {' '.join(cells)[:80]!r} has {len(cells)} cells where the table has "
            f"{width} columns, and spaces do not show which is missing; write NA in its place"
        )
    return line, (cells + [""] * width)[:width]
