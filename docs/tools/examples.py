"""This module runs the code on a page as a reader would, in an empty folder, and checks what it prints.

The section "The manual" of `docs/development.md` states the rules for the author of a page.
"""

import contextlib
import io
import os
import re
import shlex
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

_PIECE = re.compile(
    r"(?P<not_run>^<!-- not run[^\n]*-->\n+)?"
    r"(?:^```(?P<language>\w*)\n(?P<body>.*?)^```$"
    r"|^!\[[^\]]*\]\((?P<picture>[^)]*images/examples/[^)]+)\)$)",
    re.MULTILINE | re.DOTALL,
)
_FILE_NAME = re.compile(r"# (\S+\.(?:toml|csv|py))\n")
_BY_SECTION = "<!-- each section is run by itself -->"
_NUMBER = re.compile(r"[-+]?\d[\d,]*(?:\.(\d+))?(?:e([-+]?\d+))?")
_BAR = re.compile(r"\(?([-+\d.]+) ± [\d.]+(?:\)(e[-+]?\d+))?")
_NAMED_BAR = re.compile(r"(?<=numerical error )[-+\d.e]+")
SLACK = 0.01
"""Two solves to the default tolerance may differ by this fraction, besides a unit in the last place."""

Edit = tuple[tuple[int, int], str]


class StaleError(Exception):
    """The page says something that its code does not."""


@dataclass(frozen=True)
class Example:
    """An example is the part of a page, from offset `start` to `end`, whose blocks share files and names."""

    page: Path
    name: str
    start: int
    end: int

    def run(self, update: bool) -> tuple[list[Edit], float]:
        """Run the blocks, and return the edits that an update makes to the page and the seconds taken.

        The run changes the working folder and the environment, so it needs a process of its own.
        """
        began, edits, printed, names = time.perf_counter(), [], "", {"__name__": "__main__"}
        text = self.page.read_text(encoding="utf-8")
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            os.environ["LEAKCFD_CACHE"] = str(Path(folder, "cache"))
            for piece in _pieces(text, self.start, self.end):
                if piece["picture"]:
                    _keep_figure(self.page.parent / piece["picture"], update)
                elif piece["language"] != "text":
                    # Blank lines in front make a traceback give the page's own line numbers.
                    above = "\n" * text.count("\n", 0, piece.start("body"))
                    printed = _execute(piece["language"], piece["body"], above, self.page, names)
                elif update:
                    edits.append((piece.span("body"), refreshed(piece["body"], printed)))
                else:
                    check(piece["body"], printed)
        return edits, time.perf_counter() - began


def examples_on(page: Path) -> list[Example]:
    """Return the page as one example, or as one for each section if it asks, or none if it has no code."""
    text = page.read_text(encoding="utf-8")
    starts = {0: page.name}
    if _BY_SECTION in text:
        starts |= {title.start(): f"{page.name}: {title[1]}" for title in re.finditer("(?m)^## (.*)", text)}
    return [
        Example(page, starts[start], start, end)
        for start, end in pairwise([*starts, len(text)])
        if any(_is_code(piece) for piece in _pieces(text, start, end))
    ]


def _pieces(text: str, start: int, end: int) -> Iterator[re.Match[str]]:
    """Yield the blocks and pictures to act on. What follows code that is not run, as its output, is left."""
    skipping = False
    for piece in _PIECE.finditer(text, start, end):
        if piece["language"] in ("python", "sh", "toml", "csv"):
            skipping = bool(piece["not_run"])
        elif piece["not_run"] or not (piece["picture"] or piece["language"] == "text"):
            continue
        if not skipping:
            yield piece


def _is_code(piece: re.Match[str]) -> bool:
    return piece["language"] == "python" or (piece["language"] == "sh" and bool(_commands(piece["body"])))


def _commands(script: str) -> list[str]:
    return re.findall("(?m)^leakcfd .*", script.replace("\\\n", ""))


def check(shown: str, printed: str) -> None:
    """Raise `StaleError` unless each line that the page shows was printed, with nearly the same figures."""
    for line, actual in _paired(shown, printed):
        numbers = (_NUMBER.finditer(_without_bars(one)) for one in (line, actual))
        for ours, theirs in zip(*numbers, strict=True):
            expected, found = (float(number[0].replace(",", "")) for number in (ours, theirs))
            last_place = 10.0 ** (int(ours[2] or 0) - len(ours[1] or ""))
            if abs(found - expected) > SLACK * abs(expected) + 1.001 * last_place:
                raise StaleError(f"the page shows\n{line}\nbut the code prints\n{actual}")


def refreshed(shown: str, printed: str) -> str:
    """Return the shown lines with the figures that were printed. An empty block takes all of the output."""
    return "".join(f"{actual}\n" for _, actual in _paired(shown, printed)) if shown.strip() else printed


def _paired(shown: str, printed: str) -> Iterator[tuple[str, str]]:
    """Pair each shown line with the next printed line of the same words, so a page may leave lines out."""
    remaining = iter(printed.splitlines())
    for line in shown.splitlines():
        actual = next((one for one in remaining if _words(one) == _words(line)), None) if line else line
        if actual is None:
            raise StaleError(f"the page shows\n{line}\nwhich is not among what the code prints:\n{printed}")
        yield line, actual.rstrip()


def _words(line: str) -> list[str]:
    return _NUMBER.sub("#", _without_bars(line)).split()


def _without_bars(line: str) -> str:
    """Return the line without its error bars, which differ from one machine to the next."""
    return _BAR.sub(lambda found: found[1] + (found[2] or ""), _NAMED_BAR.sub("", line))


def _execute(language: str, body: str, above: str, page: Path, names: dict[str, object]) -> str:
    if named := _FILE_NAME.match(body):
        Path(named[1]).write_text(body, encoding="utf-8")
        return ""
    if language == "python":
        from matplotlib import pyplot

        pyplot.switch_backend("Agg")
        with contextlib.redirect_stdout(io.StringIO()) as printed, warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".* is non-interactive|.*non-GUI backend")  # of plt.show()
            warnings.simplefilter("error", RuntimeWarning)  # which is how a missed tolerance is told
            exec(compile(above + body, page, "exec"), names)
        return printed.getvalue()
    return "".join(map(_command, _commands(body))) if language == "sh" else ""


def _command(line: str) -> str:
    arguments = [sys.executable, "-X", "utf8", "-m", *shlex.split(line, comments=True)]
    done = subprocess.run(arguments, capture_output=True, encoding="utf-8")
    if done.returncode:
        raise StaleError(f"`{line}` ends with status {done.returncode}:\n{done.stderr}")
    return done.stdout


def _keep_figure(path: Path, update: bool) -> None:
    from matplotlib import pyplot
    from PIL import Image

    if not pyplot.get_fignums():
        raise StaleError(f"the page shows {path.name}, but the code before it draws nothing")
    pyplot.savefig(drawn := io.BytesIO(), dpi=110, bbox_inches="tight")
    pyplot.close("all")
    if update:  # a palette makes the file a third of the size
        Image.open(drawn).convert("RGB").quantize(255, dither=Image.Dither.NONE).save(path, optimize=True)
