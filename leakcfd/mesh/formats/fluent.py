"""Fluent's text format, which lists faces and the cells on either side of them."""

import re

import numpy as np

from leakcfd.arrays import Ints
from leakcfd.errors import InputError
from leakcfd.mesh.formats import raw
from leakcfd.mesh.formats.raw import LINE, QUAD, TRIANGLE, Block, Label, NodeNumbers, RawMesh

_SECTION = re.compile(rb"^[ \t]*\((1[023])\s*\(([0-9a-fA-F ]+)\)\s*(?:\(([^()]*)\)|\))", re.MULTILINE)
_ZONE = re.compile(rb"\((?:39|45)\s*\((\d+)\s+\S+\s+([^\s)]+)")
_INTERIOR = 2


def parse(data: bytes) -> RawMesh:
    if re.search(rb"\(2\s+3\s*\)", data):
        raise raw.three_dimensional("its Fluent header says so")
    if re.search(rb"\([23]01[023]\s*\(", data):
        raise InputError("this is a binary Fluent mesh. Export it from Fluent or Ansys Meshing as ASCII.")
    names = {int(zone): raw.decode_name(name) for zone, name in _ZONE.findall(data)}
    tags, points, faces, blocks, cell_zones = [], [], [], [], []
    for kind, header, body in _SECTION.findall(data):
        zone, first, last, *rest = (int(word, 16) for word in header.split())
        raw.check_size(cells=last if kind == b"12" else 0, nodes=last)
        if zone == 0:
            continue
        label, count = Label(names.get(zone, str(zone)), zone), last - first + 1
        if kind == b"10":
            tags.append(np.arange(first, last + 1))
            points.append(raw.numbers(body, f"node zone {zone}").reshape(count, -1)[:, :2])
        elif kind == b"12":
            cell_zones.append((label, first, last))
        else:
            faces.append(np.array([int(word, 16) for word in body.split()]).reshape(count, -1)[:, -4:])
            if rest[0] != _INTERIOR:
                blocks.append(Block(LINE, faces[-1][:, :2], label))
    if not (points and faces and cell_zones):
        raise raw.damaged("it lacks nodes, faces or cells")
    for numbers, nodes in _cells(np.concatenate(faces)):
        for label, first, last in cell_zones:
            blocks.append(Block(nodes.shape[1], nodes[(first <= numbers) & (numbers <= last)], label))
    numbering = NodeNumbers(np.concatenate(tags))
    blocks = [Block(block.corners, numbering.rows(block.nodes), block.label) for block in blocks]
    return RawMesh("Fluent", np.concatenate(points), blocks)


def _cells(faces: Ints) -> list[tuple[Ints, Ints]]:
    """The numbers and corners of the triangles, and of the quadrilaterals."""
    sides = np.concatenate([faces[:, [2, 0, 1]], faces[:, [3, 1, 0]]])
    sides = sides[sides[:, 0] > 0]
    sides = sides[np.argsort(sides[:, 0], kind="stable")]
    numbers, starts, counts = np.unique(sides[:, 0], return_index=True, return_counts=True)
    odd = np.flatnonzero((counts < TRIANGLE) | (counts > QUAD))
    if odd.size:
        raise InputError(
            f"cell {numbers[odd[0]]} has {counts[odd[0]]} faces. "
            "Export the whole mesh again, with triangles and quadrilaterals only and no adaption."
        )
    cells = []
    for count in TRIANGLE, QUAD:
        edges = sides[starts[counts == count][:, None] + np.arange(count), 1:]
        corners = [edges[:, 0, 0]]
        for _ in range(count - 1):
            following = np.argmax(edges[:, :, 0] == corners[-1][:, None], axis=1)
            corners.append(edges[np.arange(len(edges)), following, 1])
        cells.append((numbers[counts == count], np.stack(corners, axis=1)))
    return cells
