"""What a mesh file holds before it is checked, and the parts that the parsers share."""

import codecs
import warnings
from dataclasses import dataclass

import numpy as np

from leakcfd.arrays import Floats, Ints
from leakcfd.errors import InputError

MAX_CELLS = 1_000_000
MAX_NODES = 4 * MAX_CELLS
MAX_BYTES = 250_000_000
COARSER = "Save a coarser mesh: it need only hold the shape, since it is refined to the tolerance."

POINT, LINE, TRIANGLE, QUAD = 1, 2, 3, 4


@dataclass(frozen=True)
class Label:
    """How a file refers to a group: by name, by number or both."""

    name: str
    number: int | None = None


@dataclass(frozen=True, eq=False)
class Block:
    """Elements of one shape and one group. An element in two groups is in two blocks.

    A row of ``nodes`` lists the corners, then ``order - 1`` nodes along each side in turn.
    A block of points is a node set, which stands for the outer edges between its nodes.
    """

    corners: int
    nodes: Ints
    label: Label | None = None
    order: int = 1


@dataclass(frozen=True, eq=False)
class RawMesh:
    format: str
    points: Floats
    blocks: list[Block]
    notes: tuple[str, ...] = ()


def check_size(*, cells: float = 0, nodes: float = 0) -> None:
    for count, limit, what in (cells, MAX_CELLS, "elements"), (nodes, MAX_NODES, "nodes"):
        if count > limit:
            raise InputError(f"the mesh has {count:,.0f} {what}, over the limit of {limit:,}. {COARSER}")


def three_dimensional(evidence: str) -> InputError:
    return InputError(
        f"the mesh is three-dimensional ({evidence}). leakcfd solves a plane section of a leak: "
        "mesh that section with triangles or quadrilaterals (gmsh -2), or save one face of an extruded mesh."
    )


def damaged(evidence: str) -> InputError:
    return InputError(f"the file is cut short or damaged ({evidence}). Save or copy the mesh again.")


def without_byte_order_mark(data: bytes) -> bytes:
    """Undo what a Windows editor does to a text file. Binary meshes pass unchanged."""
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", errors="replace").encode()
    return data.removeprefix(codecs.BOM_UTF8)


def decode_name(name: bytes) -> str:
    try:
        return name.decode().strip()
    except UnicodeDecodeError:
        return name.decode("cp1252", errors="replace").strip()


def numbers(text: bytes, where: str) -> Floats:
    """All the numbers in a stretch of text."""
    if not text.strip():
        return np.empty(0)
    with warnings.catch_warnings():
        warnings.simplefilter("error", DeprecationWarning)  # how numpy 1 reports a stray word
        try:
            return np.fromstring(text, sep=" ")
        except (ValueError, DeprecationWarning):
            line = next((line for line in text.splitlines() if not _is_numeric(line)), b"")
            raise damaged(f"{where} has the line {decode_name(line[:80])!r} where numbers belong") from None


def _is_numeric(line: bytes) -> bool:
    try:
        np.array(line.split(), dtype=float)
    except ValueError:
        return False
    return True


def number_rows(text: bytes, where: str) -> tuple[Floats, Ints]:
    """The numbers in lines of unequal length, and the index at which each line starts."""
    characters = np.frombuffer(b"\n" + text, dtype=np.uint8)
    blank = characters <= ord(" ")
    words = np.flatnonzero(blank[:-1] & ~blank[1:]) + 1
    starts = np.unique(np.searchsorted(words, np.flatnonzero(characters == ord("\n"))))
    return numbers(text, where), starts[starts < len(words)]


def columns(values: np.ndarray, starts: Ints, count: int, where: str) -> np.ndarray:
    """``count`` values from each start."""
    if len(starts) and starts.max() + count > len(values):
        raise damaged(f"{where} ends within an entry")
    return values[starts[:, None] + np.arange(count)]


class NodeNumbers:
    """Turns a file's own numbering, which may have gaps and any order, into row numbers."""

    def __init__(self, tags: np.ndarray, what: str = "node") -> None:
        self._order = np.argsort(tags, kind="stable")
        self._sorted = np.append(tags[self._order].astype(np.int64), np.iinfo(np.int64).max)
        self._what = what

    def rows(self, tags: np.ndarray) -> Ints:
        tags = tags.astype(np.int64)
        found = np.searchsorted(self._sorted, tags)
        missing = tags[self._sorted[found] != tags]
        if missing.size:
            raise damaged(f"{self._what} {missing[0]} is used but not defined")
        return self._order[found]
