"""Tells formats apart, by content first: ``.msh`` alone could be Gmsh or Fluent."""

import re
from pathlib import Path

from leakcfd.errors import InputError
from leakcfd.mesh.formats import abaqus, fluent, gmsh, raw, su2, through_meshio
from leakcfd.mesh.formats.raw import RawMesh

_FORMATS = "Gmsh (.msh), VTU, XDMF, MED, SU2, Abaqus (.inp) or Fluent"
_GEOMETRY_SUFFIXES = {".geo", ".step", ".stp", ".iges", ".igs", ".brep", ".dxf"}


def parse(path: Path) -> RawMesh:
    data = _content(path)
    try:
        return _parse(path, data)
    except InputError:
        raise
    except (ValueError, IndexError, KeyError, OverflowError) as error:
        raise raw.damaged(f"{type(error).__name__}: {error}") from error


def _content(path: Path) -> bytes:
    if not path.is_file():
        cause = "this is a folder, not a mesh file" if path.is_dir() else "there is no such file"
        raise InputError(f"{cause}. Check the path: in a case file it is relative to that file.")
    size = path.stat().st_size
    if size > raw.MAX_BYTES:
        raise InputError(
            f"the file is {size / 1e6:,.0f} MB, over the limit of {raw.MAX_BYTES / 1e6:.0f} MB. {raw.COARSER}"
        )
    try:
        data = raw.without_byte_order_mark(path.read_bytes())
    except OSError as error:
        raise InputError(f"the file cannot be opened ({error.strerror}). Check its permissions.") from None
    if not data or data.isspace():
        raise InputError("the file is empty. Save the mesh again.")
    return data


def _parse(path: Path, data: bytes) -> RawMesh:
    if b"\n" not in data and path.suffix.lower() in (".msh", ".su2", ".inp"):
        data = data.replace(b"\r", b"\n")
    head, suffix = data[:65536].lstrip(), path.suffix.lower()
    if head.startswith(b"version https://git-lfs"):
        raise InputError("this is a Git LFS pointer, not the mesh. Fetch the mesh with `git lfs pull`.")
    if head.startswith((b"\x1f\x8b", b"PK\x03\x04")):
        raise InputError("this is a compressed archive. Unpack it and name the mesh file inside.")
    if b"$MeshFormat" in head:
        return gmsh.parse(data)
    if head.startswith(b"$NOD"):
        raise gmsh.old_format("1")
    if re.match(rb"\(\d+\s", head):
        return fluent.parse(data)
    if suffix == ".su2" or re.search(rb"(?m)^NDIME\s*=", head):
        return su2.parse(data)
    if suffix == ".inp":
        return abaqus.parse(data, path.parent)
    if suffix in _GEOMETRY_SUFFIXES:
        raise InputError(
            f"this is a geometry, not a mesh. Mesh it first, for example with `gmsh -2 {path.name}`."
        )
    file_format = None if suffix == ".msh" else through_meshio.format_of(path)
    if file_format is None:
        raise InputError(f"this is not a mesh in a known format. Save it as {_FORMATS}.")
    return through_meshio.parse(path, data, file_format)
