"""VTU, XDMF, MED and whatever else meshio reads."""

import contextlib
import io
import re
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from leakcfd.errors import InputError
from leakcfd.mesh.formats import raw, xdmf
from leakcfd.mesh.formats.raw import LINE, POINT, QUAD, TRIANGLE, Block, Label, RawMesh
from leakcfd.mesh.mesh import cell_edges

_TAG_ARRAYS = ("gmsh:physical", "cell_tags", "CellEntityIds", "medit:ref", "su2:tag", "name_to_read")
_NOT_TAGS = re.compile(r"skfem:|gmsh:|vtk", re.IGNORECASE)
_SHAPES = {"line": LINE, "curve": LINE, "triangle": TRIANGLE, "quad": QUAD}
_DECLARED_CELLS = re.compile(rb'(?:NumberOf(?:Cells|Elements)\s*=\s*"\s*|\nCELLS )(\d+)')
_DECLARED_NODES = re.compile(
    rb'(?:NumberOfPoints\s*=\s*"\s*|\nPOINTS |\sDimensions\s*=\s*"\s*(?=\d+ \d))(\d+)'
)


def format_of(path: Path) -> str | None:
    import meshio

    return next(iter(meshio.extension_to_filetypes.get(path.suffix.lower(), [])), None)


def parse(path: Path, data: bytes, file_format: str) -> RawMesh:
    _check_declared_size(path, data, file_format)
    points: list[np.ndarray] = []
    blocks = []
    for source in xdmf.read(path) if file_format == "xdmf" else [_read_quietly(path, file_format)]:
        if not points or source.points is not points[-1]:
            points.append(source.points)
        offset = sum(map(len, points[:-1]))
        blocks += [replace(block, nodes=block.nodes + offset) for block in _blocks(source)]
    return RawMesh(file_format.upper(), np.concatenate(points or [np.empty((0, 2))], dtype=float), blocks)


def _blocks(source: Any) -> Iterator[Block]:
    array = _tag_array(source)
    for index, block in enumerate(map(_block, source.cells)):
        if block is not None:
            yield block
            for label, chosen in _groups(source, array, index, min(block.corners - 1, 2)):
                yield replace(block, nodes=block.nodes[chosen], label=label)
            yield from _marked_sides(source, index, block)
    yield from _node_sets(source)


def _check_declared_size(path: Path, data: bytes, file_format: str) -> None:
    """A small compressed file can hold a vast mesh."""
    if file_format != "med":
        raw.check_size(cells=sum(map(int, _DECLARED_CELLS.findall(data))))
        raw.check_size(nodes=max(map(int, _DECLARED_NODES.findall(data)), default=0))
        return
    import h5py

    def check(name: str, item: Any) -> None:
        count = item.attrs.get("NBR", 0)
        raw.check_size(cells=count * name.endswith("/NOD"), nodes=count * name.endswith("/COO"))

    try:
        with h5py.File(path) as file:
            file.visititems(check)
    except OSError:
        raise raw.damaged("it is not a whole HDF5 file, as MED files are") from None


def _read_quietly(path: Path, file_format: str) -> Any:
    """meshio prints its complaints and then exits."""
    import meshio

    meshio.med._med.med_to_meshio_type.setdefault("QU9", "quad9")  # missing from its table
    printed = io.StringIO()
    with (
        contextlib.redirect_stdout(printed),
        contextlib.redirect_stderr(io.StringIO()),
        warnings.catch_warnings(),
    ):
        warnings.simplefilter("ignore")
        try:
            return meshio.read(path, file_format)
        except (Exception, SystemExit) as error:
            reason = printed.getvalue() if isinstance(error, SystemExit) else str(error)
            raise InputError(
                f"it cannot be read as {file_format.upper()} ({reason.strip() or 'cut short or damaged'}). "
                "Save it again, as one unstructured mesh, or save it in Gmsh's format."
            ) from None


def _block(cells: Any) -> Block | None:
    kind, nodes = cells.type.lower(), np.asarray(cells.data)
    if cells.dim == 3:
        raise raw.three_dimensional(f"it has {cells.type} cells")
    if kind == "vertex" or not len(nodes):
        return None
    nodes = nodes.astype(np.int64)
    if kind == "pixel":
        return Block(QUAD, nodes[:, [0, 1, 3, 2]])
    if kind == "polygon" and nodes.shape[1] in (TRIANGLE, QUAD):
        return Block(nodes.shape[1], nodes)
    for word, corners in _SHAPES.items():
        if word in kind:
            return Block(
                corners, nodes, order=2 if nodes.shape[1] // corners == 2 and "lagrange" not in kind else 1
            )
    raise InputError(
        f"it has {cells.type} cells with {nodes.shape[1]} nodes. "
        "Save it with triangles and quadrilaterals only (in ParaView: Tetrahedralize)."
    )


def _tag_array(source: Any) -> str | None:
    """The cell array that numbers the groups: one with a usual name, or else the only likely one."""
    for name in _TAG_ARRAYS:
        if name in source.cell_data:
            return name
    likely = []
    for name, arrays in source.cell_data.items():
        values = np.concatenate([np.ravel(array) for array in arrays])
        one_each = len(values) == sum(map(len, source.cells))
        if (
            one_each
            and values.dtype.kind in "iu"
            and len(np.unique(values)) <= 100
            and not _NOT_TAGS.match(name)
        ):
            likely.append(name)
    return likely[0] if len(likely) == 1 else None


def _groups(source: Any, array: str | None, index: int, dimension: int) -> Iterator[tuple[Label, np.ndarray]]:
    for name, members in source.cell_sets.items():
        if not name.startswith("gmsh:") and members[index] is not None:
            yield Label(name), np.asarray(members[index], dtype=np.int64)
    for name, arrays in source.cell_data.items():
        if name.startswith("skfem:s:"):
            yield Label(name.removeprefix("skfem:s:")), np.ravel(arrays[index]) != 0
    if array is None:
        return
    if len(source.cell_data[array]) != len(source.cells):
        raise InputError(
            "only some kinds of cell have groups. Put the surface in a group too, and save it again."
        )
    tags = np.ravel(source.cell_data[array][index]).astype(np.int64)
    families = getattr(source, "cell_tags", None)
    names = {
        tuple(np.ravel(key).tolist()): name for name, key in source.field_data.items() if np.size(key) == 2
    }
    for tag in np.unique(tags).tolist():
        if families is not None:  # MED: a family is the elements that share a list of groups
            yield from ((Label(name), tags == tag) for name in families.get(tag, []))
        elif tag > 0 or (tag < 0 and array == "cell_tags") or (tag == 0 and array not in _TAG_ARRAYS):
            yield Label(names.get((tag, dimension), str(tag)), tag), tags == tag


def _marked_sides(source: Any, index: int, block: Block) -> Iterator[Block]:
    """scikit-fem stores a boundary as one bit for each side of each cell."""
    for name, arrays in source.cell_data.items():
        if name.startswith("skfem:b:") and block.corners >= TRIANGLE:
            marked = np.ravel(arrays[index]).astype(np.int64)[:, None] >> np.arange(block.corners) & 1
            sides = cell_edges(block.nodes[:, : block.corners])
            yield Block(LINE, sides[marked == 1], Label(name.removeprefix("skfem:b:")))


def _node_sets(source: Any) -> Iterator[Block]:
    for name, nodes in source.point_sets.items():
        yield Block(POINT, np.asarray(nodes, dtype=np.int64).reshape(-1, 1), Label(name))
    for family, names in getattr(source, "point_tags", {}).items():
        nodes = np.argwhere(np.ravel(source.point_data.get("point_tags", [])) == family)
        yield from (Block(POINT, nodes, Label(name)) for name in names)
