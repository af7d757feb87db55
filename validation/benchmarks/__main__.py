"""Time each kind of leak, and leakcfd beside its peers, and print the tables of docs/performance.md.

Times are processor seconds, with those of any child processes. A peer that is not installed is left out.
"""

import argparse
import tempfile
from pathlib import Path

from docs.tools.blocks import write_blocks
from leakcfd.threads import one_thread
from validation.benchmarks import leaks, peers
from validation.benchmarks.timing import Stopwatch, machine
from validation.harness import ROOT

PAGE = ROOT.parent / "docs" / "performance.md"
TABLES = {"leaks": leaks.leaks_table, "studies": leaks.studies_table, "peers": peers.peers_table}
"""Each function makes the page's block of this name, given a stopwatch and a folder to work in."""


@one_thread()
def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m validation.benchmarks", description=__doc__)
    parser.add_argument("--only", action="append", choices=list(TABLES), help="make only this table")
    parser.add_argument("--update", action="store_true", help="write the tables into the page")
    arguments = parser.parse_args()
    blocks = {"machine": f"The machine was {machine()}."}
    print(blocks["machine"])
    for name in arguments.only or TABLES:
        with tempfile.TemporaryDirectory() as folder:
            blocks[name] = TABLES[name](Stopwatch(), Path(folder))
        print(f"\n{blocks[name]}", flush=True)
        if arguments.update:
            write_blocks(PAGE, blocks)


if __name__ == "__main__":
    main()
