"""SU2's text format. meshio drops the marker names, which are the point of it."""

import re

import numpy as np

from leakcfd.errors import InputError
from leakcfd.mesh.formats import raw
from leakcfd.mesh.formats.raw import LINE, QUAD, TRIANGLE, Block, Label, RawMesh

# VTK's element type → corners, order
_TYPES = {
    3: (LINE, 1),
    5: (TRIANGLE, 1),
    9: (QUAD, 1),
    21: (LINE, 1),
    22: (TRIANGLE, 2),
    23: (QUAD, 2),
    28: (QUAD, 2),
}
_KEYWORD = re.compile(rb"^[ \t]*([A-Za-z_]+)[ \t]*=(.*)$", re.MULTILINE)


def parse(data: bytes) -> RawMesh:
    parts = _KEYWORD.split(re.sub(rb"%.*", b"", data))[1:]
    points, label, markers, declared_markers = None, None, 0, None
    blocks: list[Block] = []
    for word, value, body in zip(parts[::3], parts[1::3], parts[2::3], strict=True):
        keyword = word.decode().upper()
        if keyword == "NZONE" and int(value) > 1:
            raise InputError(f"the file holds {int(value)} zones. Save the zone of the leak by itself.")
        if keyword == "NDIME" and int(value) != 2:
            raise raw.three_dimensional(f"NDIME = {int(value)}")
        if keyword == "NPOIN":
            raw.check_size(nodes=int(value.split()[0]))
            points = raw.columns(*_rows(keyword, value, body), 2, keyword)
        elif keyword == "NMARK":
            declared_markers = int(value)
        elif keyword == "MARKER_TAG":
            markers += 1
            label = Label(raw.decode_name(value), markers)
        elif keyword in ("NELEM", "MARKER_ELEMS"):
            raw.check_size(cells=int(value))
            blocks += _elements(keyword, value, body, label if keyword == "MARKER_ELEMS" else None)
    if points is None:
        raise raw.damaged("it has no NPOIN section")
    if markers < (declared_markers or 0):
        raise raw.damaged(f"it declares {declared_markers} markers and holds {markers}")
    return RawMesh("SU2", points, blocks)


def _rows(keyword: str, value: bytes, body: bytes) -> tuple[np.ndarray, np.ndarray]:
    values, starts = raw.number_rows(body, keyword)
    count = int(value.split()[0])
    if len(starts) < count:
        raise raw.damaged(f"{keyword} declares {count} lines and has {len(starts)}")
    return values, starts[:count]


def _elements(keyword: str, value: bytes, body: bytes, label: Label | None) -> list[Block]:
    values, starts = _rows(keyword, value, body)
    values = values.astype(np.int64)
    blocks = []
    for kind in np.unique(values[starts]).tolist():
        if kind not in _TYPES:
            raise InputError(f"{keyword} has elements of type {kind}. Save triangles or quadrilaterals only.")
        corners, order = _TYPES[kind]
        nodes = raw.columns(values, starts[values[starts] == kind] + 1, corners * order, keyword)
        blocks.append(Block(corners, nodes, label, order))
    return blocks
