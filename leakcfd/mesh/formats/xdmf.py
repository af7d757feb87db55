"""XDMF, as meshio meshes: one for each grid.

meshio's own reader refuses files with several grids, which is how FEniCSx saves a mesh with its
tags, and mixed second-order cells, which it writes itself.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from leakcfd.errors import InputError
from leakcfd.mesh.formats import raw

# XDMF's name → its number in a mixed list, meshio's name, nodes
_TYPES = {
    "polyvertex": (1, "vertex", 1),
    "polyline": (2, "line", 2),
    "triangle": (4, "triangle", 3),
    "quadrilateral": (5, "quad", 4),
    "edge_3": (34, "line3", 3),
    "quadrilateral_9": (35, "quad9", 9),
    "triangle_6": (36, "triangle6", 6),
    "quadrilateral_8": (37, "quad8", 8),
}
_ALIASES = {"tri_6": "triangle_6", "quad_8": "quadrilateral_8", "quad_9": "quadrilateral_9"}
_SOLID_WORDS, _SOLID_NUMBERS = (
    ("tet", "hex", "wedge", "pyr", "polyhedron", "3d"),
    {6, 7, 8, 9, 16, *range(38, 52)},
)


def read(path: Path) -> Iterator[Any]:
    """A grid that borrows the previous one's points shares the same array."""
    import meshio

    try:
        root = ElementTree.parse(path).getroot()
    except ElementTree.ParseError as error:
        raise raw.damaged(f"its XML fails: {error}") from None
    points = np.empty((0, 3))
    for grid in _grids(root):
        if (geometry := grid.find("Geometry")) is not None and geometry.get("Reference") is None:
            plane = geometry.get("GeometryType", geometry.get("Type")) == "XY"
            points = _array(geometry, path.parent).reshape(-1, 2 if plane else 3)
        cells, order = _cells(grid.findall("Topology")[0], path.parent)
        cell_data = {}
        for attribute in grid.findall("Attribute[@Center='Cell']"):
            values = _array(attribute, path.parent).ravel()
            if len(values) == sum(map(len, order)):
                cell_data[attribute.get("Name", "")] = [values[rows] for rows in order]
        yield meshio.Mesh(points, cells, cell_data=cell_data)


def _grids(parent: ElementTree.Element) -> Iterator[ElementTree.Element]:
    children = [child for child in parent if child.tag in ("Domain", "Grid")]
    for child in children[:1] if parent.get("CollectionType") == "Temporal" else children:
        topology = child.find("Topology")
        if topology is None:
            yield from _grids(child)
        elif topology.get("Reference") is None:
            yield child


def _array(holder: ElementTree.Element, folder: Path) -> np.ndarray:
    item = holder.findall("DataItem")[0]
    text, storage = (item.text or "").strip(), item.get("Format", "XML")
    kind = {"Int": "i", "UInt": "u"}.get(item.get("DataType", item.get("NumberType", "Float")), "f")
    if storage == "XML":
        return raw.numbers(text.encode(), holder.tag).astype(float if kind == "f" else np.int64)
    name, _, dataset = text.rpartition(":") if storage == "HDF" else (text, "", "")
    file = next((f for f in (folder / name, folder / Path(name).name) if f.is_file()), None)
    if file is None:
        raise InputError(f"its data are in {folder / name}, which does not exist. Copy that file there too.")
    if storage != "HDF":
        return np.fromfile(file, f"{kind}{item.get('Precision', 4)}", raw.MAX_BYTES // 8)
    import h5py

    try:
        with h5py.File(file) as store:
            raw.check_size(nodes=store[dataset].size // 10)
            return store[dataset][()]
    except OSError:
        raise raw.damaged(f"{file.name} is not a whole HDF5 file") from None


def _cells(
    topology: ElementTree.Element, folder: Path
) -> tuple[list[tuple[str, np.ndarray]], list[np.ndarray]]:
    """The cells of each type, and their positions in the grid's own order."""
    kind = topology.get("TopologyType", topology.get("Type", "")).lower()
    kind = _ALIASES.get(kind, kind)
    if kind.startswith(_SOLID_WORDS):
        raise raw.three_dimensional(f"it has {kind} cells")
    if kind not in (*_TYPES, "mixed"):
        raise InputError(f"it has {kind} cells. Save it as unstructured triangles or quadrilaterals.")
    values = _array(topology, folder).ravel().astype(np.int64)
    if kind != "mixed":
        _, name, width = _TYPES[kind]
        return [(name, values.reshape(-1, width))], [np.arange(len(values) // width)]
    numbers, starts = _mixed_rows(values.tolist())
    cells, order = [], []
    for number, name, width in _TYPES.values():
        if len(rows := np.flatnonzero(numbers == number)):
            cells.append((name, raw.columns(values, starts[rows], width, "the topology")))
            order.append(rows)
    return cells, order


def _mixed_rows(values: list[int]) -> np.ndarray:
    """Each cell's type and first node. Its length follows from its type, so they are found in turn."""
    widths = {number: width for number, _, width in _TYPES.values()}
    rows, at = [], 0
    while at < len(values):
        number = values[at]
        if number in _SOLID_NUMBERS:
            raise raw.three_dimensional("it has volume cells")
        if number not in widths:
            raise InputError(f"it has cells of XDMF type {number}. Save it as triangles or quadrilaterals.")
        counted = number <= 2  # points and lines state their length
        rows.append((number, at + 1 + counted))
        at += 1 + counted + widths[number]
    return np.array(rows, dtype=np.int64).reshape(-1, 2).T
