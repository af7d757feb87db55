"""The site's configuration. The pages are plain Markdown, and hold nothing that only Sphinx reads."""

import re

from pygments.lexers import TextLexer

from leakcfd import __version__

project, release = "leakcfd", __version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx_copybutton"]
myst_heading_anchors = 4
highlight_language = "none"
default_role = "py:obj"
smartquotes = False  # it would make a dash of the two hyphens before a flag

autodoc_member_order = "bysource"
autodoc_typehints = "none"
autodoc_preserve_defaults = True
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"leakcfd {release}"
html_show_copyright = html_copy_source = False
html_static_path, html_css_files = ["tools/static"], ["site.css"]


def add_contents(_app, name: str, source: list[str]) -> None:
    """The side bar follows the index: each heading there, with the pages that its table links."""
    if name != "index":
        return
    for heading, body in re.findall(r"^## (.*)\n((?:(?!## ).*\n)*)", source[0], re.MULTILINE):
        links = re.findall(r"^\| \[([^\]]+)\]\(([\w-]+)\.(?:md|rst)\)", body, re.MULTILINE)
        entries = "".join(f"{title} <{page}>\n" for title, page in links)
        source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {heading}\n\n{entries}```\n" * bool(links)


def link_outside(_app, _name: str, source: list[str]) -> None:
    """Markdown elsewhere in the checkout is no page of the site, so it is offered as a file."""
    source[0] = re.sub(r"\]\((\.\./[^)#]+\.md)\)", r"](path:\1)", source[0])


def hide_constructor(_app, what: str, name: str, *_rest) -> tuple[str, None] | None:
    """Results are returned, never made by users."""
    return ("", None) if what == "class" and name.count(".") == 1 else None


def setup(app) -> None:
    app.add_lexer("csv", TextLexer)
    app.connect("autodoc-process-signature", hide_constructor)
    app.connect("source-read", link_outside)
    app.connect("source-read", add_contents)
