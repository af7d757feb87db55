"""Self-contained HTML pages, which are built from sections of blocks. All text that is given here is escaped.

A page carries its styles, its scripts and its plotting library from ``assets/``, and its figures' data as
packed arrays, so it needs no other file and no network.
"""

import base64
import dataclasses
import json
import re
import zlib
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from markupsafe import Markup, escape

from leakcfd.errors import LeakError
from leakcfd.json_data import dumps, to_plain
from leakcfd.version import __version__

_SCRIPTS = (
    "unpack.js",
    "axes.js",
    "colours.js",
    "panel.js",
    "saving.js",
    "series.js",
    "charts.js",
    "raster.js",
    "placing.js",
    "viewport.js",
    "fields.js",
    "page.js",
)
_MAX_DATA_CHARACTERS = 2000
"""A longer ``data`` value of a case is a whole table or picture, which the page does not spell out."""
_LIBRARY = ("bokeh.min.js", "bokeh-api.min.js")
_MAX_UNPACKED = 40
"""An array of at most this many numbers is written out as plain JSON."""


class Section(NamedTuple):
    """A titled part of a page. An empty title gives no heading."""

    title: str
    blocks: Sequence[Markup]


def render_page(title: str, sections: Iterable[Section | None], subtitle: str = "") -> str:
    """Return a whole page. Sections that are None or have no content are left out."""
    body = Markup("\n").join(
        Markup("<section>\n{}{}\n</section>").format(
            _each("<h2>{}</h2>\n", filter(None, [section.title])), Markup("\n").join(section.blocks)
        )
        for section in sections
        if section and any(section.blocks)
    )
    return str(
        _asset("page.html").format(
            title=title,
            subtitle=subtitle,
            body=body,
            version=__version__,
            style=_asset("blocks.css") + _asset("page.css"),
            library=packed_library() if "<figure" in body else "",
            script=Markup("\n").join(map(_asset, _SCRIPTS)),
        )
    )


def render_fragment(title: str, blocks: Iterable[Markup], subtitle: str = "") -> Markup:
    """Return HTML for a notebook, which has no scripts, and whose styles touch nothing outside it."""
    heading = _each("<h3>{}</h3>", filter(None, [title])) + _each("<p>{}</p>", filter(None, [subtitle]))
    shell = Markup('<div class="leakcfd"><style>{}</style>{}{}</div>')
    return shell.format(_asset("blocks.css"), heading, Markup("\n").join(blocks))


def paragraph(text: str) -> Markup:
    """Return text as a paragraph."""
    return Markup("<p>{}</p>").format(_prose(text))


def notices(texts: Iterable[str], severe: bool = False) -> Markup:
    """Return each text as a highlighted warning."""
    template = '<p class="notice severe">{}</p>' if severe else '<p class="notice">{}</p>'
    return _each(template, map(_prose, texts))


def footnotes(texts: Iterable[str]) -> Markup:
    """Return texts as a bulleted list, or nothing if there are none."""
    items = _each("<li>{}</li>", map(_prose, texts))
    return Markup("<ul>{}</ul>").format(items) if items else items


def tiles(items: Iterable[tuple[str, str, str]]) -> Markup:
    """Return a row of headline figures, each given as its label, its value and its small print."""
    tile = Markup('<div class="tile"><span>{}</span><b>{}</b><small>{}</small></div>')
    return Markup('<div class="tiles">{}</div>').format(Markup().join(tile.format(*item) for item in items))


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> Markup:
    """Return a table, or nothing if it has no rows."""

    def cell(value: object) -> Markup:
        # Left to itself, a browser breaks a number such as 4.7e-04 at its minus sign.
        is_number = len(str(value)) < 25 and any(map(str.isdigit, str(value)))
        is_sentence = str(value).endswith(".") and len(str(value)) > 40
        kind = Markup(' class="short"' if is_number else ' class="sentence"' if is_sentence else "")
        return Markup("<td{}>{}</td>").format(kind, value)

    head = _each("<th>{}</th>", header)
    body = _each("<tr>{}</tr>", (Markup().join(map(cell, row)) for row in rows))
    shell = Markup('<div class="scroll"><table><thead><tr>{}</tr></thead><tbody>{}</tbody></table></div>')
    return shell.format(head, body) if body else Markup()


def side_by_side(blocks: Iterable[Markup]) -> Markup:
    """Return blocks that stand side by side, as far as the page is wide enough."""
    inside = Markup().join(blocks)
    return Markup('<div class="beside">{}</div>').format(inside) if inside else inside


def folded(label: str, document: Mapping[str, Any]) -> Markup:
    """Return a document as JSON that is hidden until the reader clicks on ``label``."""
    shell = Markup("<details><summary>{}</summary><pre>{}</pre></details>")
    return shell.format(label, dumps(_abridged(document)))


def _abridged(value: Any, key: str = "") -> Any:
    if key == "data" and len(dumps(value)) > _MAX_DATA_CHARACTERS:
        return "(in the result's JSON file)"
    if isinstance(value, Mapping):
        return {name: _abridged(item, name) for name, item in value.items()}
    return list(map(_abridged, value)) if isinstance(value, list) else value


def _prose(text: str) -> Markup:
    """Return escaped text in which what a message puts between backticks is set as code."""
    return Markup(re.sub("`([^`]+)`", r"<code>\1</code>", str(escape(text))))


def _asset(name: str) -> Markup:
    return Markup(files(__package__).joinpath("assets", name).read_text(encoding="utf-8"))


def _each(template: str, items: Iterable[object]) -> Markup:
    """Return the template filled in with each item in turn."""
    return Markup().join(Markup(template).format(item) for item in items)


@cache
def packed_library() -> str:
    """Return BokehJS, deflated and in base64.

    It is read from the files of the installed package, since importing that would take longer than a solve.
    """
    if not (spec := find_spec("bokeh")) or not spec.origin:
        raise LeakError("Reports need the package bokeh. Install it with `pip install bokeh`.")
    folder = Path(spec.origin).parent / "server" / "static" / "js"
    return _deflated(b"\n".join((folder / name).read_bytes() for name in _LIBRARY), level=1)


def packed(description: Any) -> Markup:
    """Return a script element that holds dataclasses, mappings, lists and arrays as JSON.

    ``unpack.js`` reads it back. Every "<" is escaped, so that no user's text can end the element.
    """
    text = json.dumps(_as_json(description), separators=(",", ":"), allow_nan=False)
    return Markup('<script type="application/json">{}</script>').format(Markup(text.replace("<", "\\u003c")))


def _as_json(value: Any) -> Any:
    if dataclasses.is_dataclass(value):
        return _as_json({"type": type(value).__name__, **vars(value)})
    if isinstance(value, Mapping):
        return {str(key): _as_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return list(map(_as_json, value))
    if isinstance(value, np.ndarray | np.datetime64) and value.dtype.kind == "M":
        return _packed_array(np.asarray(value, "datetime64[ms]").astype(float), "<f8")
    if isinstance(value, np.ndarray):
        return _packed_array(value, "<f4" if value.dtype.kind == "f" else "<i4")
    return to_plain(value)


def _packed_array(values: np.ndarray, kind: str) -> Any:
    """Return an array of the NumPy type ``kind``, compressed without further loss.

    Neighbouring values are alike, so their bits are delta-encoded and shuffled by byte before they are
    deflated.
    """
    if values.size <= _MAX_UNPACKED:
        return to_plain(values.ravel() if values.ndim else values)
    words = np.ascontiguousarray(values, kind).reshape(-1, 1).view("<u4")
    steps = np.diff(words, axis=0, prepend=np.zeros_like(words[:1]))
    return {"packed": _deflated(steps.view(np.uint8).T.tobytes(), level=6), "kind": kind[1:]}


def _deflated(content: bytes, level: int) -> str:
    return base64.b64encode(zlib.compress(content, level)).decode()
