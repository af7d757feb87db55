"""Time and memory of a four-zone year at one-minute steps, from the command's start to its report.

python -m validation.benchmarks.building_year WEATHER.epw OZONE.csv
"""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

HOUSE = Path(__file__).parents[2] / "cases" / "four-zones.toml"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("weather", type=Path)
    parser.add_argument("ozone", type=Path)
    parser.add_argument("--no-files", action="store_true", help="leave out the CSV files and the report")
    arguments = parser.parse_args()

    command = [sys.executable, "-m", "leakcfd", "building", str(HOUSE), "--json", "--set", "time.step=1 min"]
    for table, path in (("weather", arguments.weather), ("outdoor", arguments.ozone)):
        command += ["--set", f"{table}={{ file = {json.dumps(str(path.resolve()), ensure_ascii=False)} }}"]
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        output = ["--no-files"] if arguments.no_files else ["--out", folder]
        finished = subprocess.run([*command, *output], capture_output=True, text=True, check=False)
        seconds = time.perf_counter() - began
    if finished.returncode:
        sys.exit(finished.stderr)

    result, usage = json.loads(finished.stdout), resource.getrusage(resource.RUSAGE_CHILDREN)
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
    steps, states = result["time"]["steps"], result["time"]["states"]
    print(f"{len(result['zones'])} zones, {steps:,} steps, {states:,} airflow states")
    print(
        f"{seconds:.1f} s elapsed, {usage.ru_utime + usage.ru_stime:.1f} s of CPU, {megabytes:.0f} MB at most"
    )
    print(f"budget closed to {result['budget']['balance_error']:.0e}")


if __name__ == "__main__":
    main()
