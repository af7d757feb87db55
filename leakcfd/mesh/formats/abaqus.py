"""Abaqus input files: parts, their instances, sets and surfaces.

meshio knows few of the plane element types, and neither surfaces nor instances.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from leakcfd.arrays import Floats, Ints
from leakcfd.errors import InputError
from leakcfd.mesh.formats import raw
from leakcfd.mesh.formats.raw import LINE, POINT, QUAD, TRIANGLE, Block, Label, NodeNumbers, RawMesh
from leakcfd.mesh.mesh import cell_edges

_SOLID = re.compile(r"[A-Z]*C3D|SC\d|COH3D")
_LINE = re.compile(r"T\dD|B[23]|R2D|RB|RAX|SAX|DC1D|PIPE")
_NOT_MESH = re.compile(r"MASS|ROTARY|SPRING|DASHPOT|CONN|GAP")
_SHAPES = {3: (TRIANGLE, 1), 4: (QUAD, 1), 6: (TRIANGLE, 2), 8: (QUAD, 2), 9: (QUAD, 2)}
_GMSH_ENTITY = re.compile(r"(Line|Surface)\d+")

Options = dict[str, str]


@dataclass
class _Set:
    name: str
    shown: bool
    members: list[Ints] = field(default_factory=list)


@dataclass
class _Part:
    """Nodes, elements and sets, under the numbers that the file gives them."""

    nodes: list[Floats] = field(default_factory=list)
    elements: list[tuple[Ints, Block]] = field(default_factory=list)
    sets: dict[tuple[str, str], _Set] = field(default_factory=dict)
    faces: list[tuple[str, Ints, int]] = field(default_factory=list)
    """Surface name, elements, and which side of them (−1 for all)."""

    def copy(self) -> "_Part":
        sets = {key: replace(group, members=list(group.members)) for key, group in self.sets.items()}
        return _Part(list(self.nodes), list(self.elements), sets, list(self.faces))

    def add(self, kind: str, name: str, members: np.ndarray, shown: bool = True) -> None:
        self.sets.setdefault((kind, name.lower()), _Set(name, shown)).members.append(members.astype(np.int64))

    def lookup(self, kind: str, word: str) -> Ints:
        """The members meant by a number or by the name of a set."""
        if word.isdigit():
            return np.array([int(word)])
        group = self.sets.get((kind, word.lower()))
        if group is None:
            raise raw.damaged(f"the {kind} {word!r} is used but not defined")
        return np.concatenate(group.members)


def parse(data: bytes, folder: Path) -> RawMesh:
    current = model = _Part()
    parts: dict[str, _Part] = {}
    instances: dict[str, _Part] = {}
    for keyword, options, body in _keywords(_with_includes(data, folder)):
        if keyword == "part":
            current = parts[options["name"].lower()] = _Part()
        elif keyword == "instance":
            current = instances[options["name"].lower()] = _placed(parts[options["part"].lower()], body)
        elif keyword in ("endpart", "endinstance"):
            current = model
        elif keyword == "node":
            _read_nodes(current, options, body)
        elif keyword == "element":
            _read_elements(current, options, body)
        elif keyword in ("nset", "elset"):
            _read_set(instances.get(options.get("instance", "").lower(), current), keyword, options, body)
        elif keyword == "surface" and options.get("type", "element").lower() in ("element", "node"):
            _read_surface(current, instances, options, body)
    if current is not model:
        raise raw.damaged("it ends inside a part")
    return _joined([part for part in (model, *(instances or parts).values()) if part.elements])


def _with_includes(data: bytes, folder: Path) -> bytes:
    def content(match: re.Match[bytes]) -> bytes:
        path = folder / raw.decode_name(match[1]).strip('"').replace("\\", "/")
        if not path.is_file():
            raise InputError(f"it includes {path}, which does not exist. Copy that file there too.")
        if path.stat().st_size > raw.MAX_BYTES:
            raise InputError(f"it includes {path}, which is too large. {raw.COARSER}")
        return raw.without_byte_order_mark(path.read_bytes())

    return re.sub(rb"(?im)^\*include[ \t]*,[ \t]*input[ \t]*=(.*)$", content, data)


def _keywords(data: bytes) -> Iterator[tuple[str, Options, bytes]]:
    parts = re.split(rb"(?m)^[ \t]*\*(.*)$", re.sub(rb"(?m)^[ \t]*\*\*.*$", b"", data))
    for line, body in zip(parts[1::2], parts[2::2], strict=True):
        keyword, *words = raw.decode_name(line).split(",")
        pairs = (word.partition("=") for word in words)
        options = {key.strip().lower(): value.strip().strip('"') for key, _, value in pairs}
        yield keyword.replace(" ", "").lower(), options, body


def _table(body: bytes, where: str) -> Floats:
    values, starts = raw.number_rows(body.replace(b",", b" "), where)
    widths = np.diff(starts, append=len(values))
    if len(starts) and widths.min() != widths.max():
        odd = np.argmax(widths != widths[0])
        raise raw.damaged(f"entry {values[starts[odd]]:.0f} of {where} differs in length from the first")
    return values.reshape(len(starts), widths[0] if len(starts) else 4)


def _read_nodes(part: _Part, options: Options, body: bytes) -> None:
    raw.check_size(nodes=body.count(b"\n"))
    table = _table(body, "*Node")[:, :4]
    part.nodes.append(np.pad(table, [(0, 0), (0, 4 - table.shape[1])]))
    if "nset" in options:
        part.add("nset", options["nset"], table[:, 0], shown=False)


def _read_elements(part: _Part, options: Options, body: bytes) -> None:
    kind = options.get("type", "").upper()
    if _SOLID.match(kind):
        raise raw.three_dimensional(f"it has {kind} elements")
    raw.check_size(cells=body.count(b"\n"))
    if _NOT_MESH.match(kind):
        return
    table = _table(body, f"*Element, type={kind}").astype(np.int64)
    tags, nodes = table[:, 0], table[:, 1:]
    if _LINE.match(kind) or nodes.shape[1] == 2:
        part.elements.append((tags, Block(LINE, nodes[:, [0, -1]])))
    elif nodes.shape[1] in _SHAPES:
        corners, order = _SHAPES[nodes.shape[1]]
        part.elements.append((tags, Block(corners, nodes, order=order)))
    else:
        raise InputError(f"elements of type {kind} are not supported. Mesh with CPS3, CPS4 or the like.")
    if "elset" in options:
        # Gmsh adds a set for every curve, which would hide the user's groups.
        part.add("elset", options["elset"], tags, shown=not _GMSH_ENTITY.fullmatch(options["elset"]))


def _words(text: bytes) -> list[str]:
    return [word.strip().strip('"') for word in re.split(r"[,\n]", raw.decode_name(text)) if word.strip()]


def _read_set(part: _Part, kind: str, options: Options, body: bytes) -> None:
    members = [np.empty(0, dtype=np.int64)]
    if "generate" in options:
        for first, last, *step in _table(body, f"*{kind}").astype(np.int64).tolist():
            raw.check_size(nodes=last - first)
            members.append(np.arange(first, last + 1, *step))
    elif re.search(rb"[A-Za-z]", body):
        members += [part.lookup(kind, word) for word in _words(body)]
    else:
        members.append(raw.numbers(body.replace(b",", b" "), f"*{kind}").astype(np.int64))
    part.add(kind, options[kind], np.concatenate(members), shown="internal" not in options)


def _read_surface(part: _Part, instances: dict[str, _Part], options: Options, body: bytes) -> None:
    kind = "nset" if options.get("type", "").lower() == "node" else "elset"
    for word, *face in filter(None, map(_words, body.splitlines())):
        instance, _, within = word.partition(".")
        if instance.lower() in instances and within:
            owners, word = [instances[instance.lower()]], within
        else:  # a set of the assembly is kept with the instances that it draws on
            owners = [each for each in (part, *instances.values()) if (kind, word.lower()) in each.sets]
        for owner in owners or [part]:
            if kind == "nset":
                owner.add(kind, options["name"], owner.lookup(kind, word))
            else:
                side = int(face[0][1]) - 1 if face and re.fullmatch(r"[SsEe][1-4]", face[0]) else -1
                owner.faces.append((options["name"], owner.lookup(kind, word), side))


def _placed(part: _Part, body: bytes) -> _Part:
    """An instance: the part moved by its first data line, then turned by its second."""
    instance = part.copy()
    values = raw.numbers(body.replace(b",", b" "), "*Instance")
    if len(values) and part.nodes:
        nodes = np.concatenate(part.nodes)
        nodes[:, 1 : 1 + len(values[:3])] += values[:3]
        if len(values) == 10:
            from scipy.spatial.transform import Rotation

            origin, axis = values[3:6], values[6:9] - values[3:6]
            turn = Rotation.from_rotvec(np.radians(values[9]) * axis / np.linalg.norm(axis))
            nodes[:, 1:] = origin + turn.apply(nodes[:, 1:] - origin)
        instance.nodes = [nodes]
    return instance


def _joined(parts: list[_Part]) -> RawMesh:
    points, blocks = np.empty((0, 3)), []
    for part in parts:
        nodes = np.concatenate([np.empty((0, 4)), *part.nodes])
        numbering = NodeNumbers(nodes[:, 0])
        blocks += [replace(block, nodes=numbering.rows(block.nodes) + len(points)) for block in _blocks(part)]
        points = np.concatenate([points, nodes[:, 1:]])
    return RawMesh("Abaqus", points, blocks)


def _blocks(part: _Part) -> Iterator[Block]:
    shown = [(kind, group) for (kind, _), group in part.sets.items() if group.shown]
    for tags, block in part.elements:
        yield block
        for kind, group in shown:
            if kind == "elset":
                chosen = np.isin(tags, np.concatenate(group.members))
                yield replace(block, nodes=block.nodes[chosen], label=Label(group.name))
        for name, members, side in part.faces:
            sides = cell_edges(block.nodes[np.isin(tags, members), : block.corners])
            if side < 0:
                yield Block(POINT, sides.reshape(-1, 1), Label(name))
            elif side < block.corners:
                yield Block(LINE, sides[:, side], Label(name))
    for kind, group in shown:
        if kind == "nset":
            yield Block(POINT, np.concatenate(group.members)[:, None], Label(group.name))
