"""Time and memory to read one site from an AirData file of a whole country's year, as text and zipped.

    python -m validation.benchmarks.national_record [--rows 9000000]

The files are invented, and are written to a temporary folder: about 2 GB at the full size.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from validation.benchmarks.timing import machine

HEADER = (
    "State Code,County Code,Site Num,Parameter Code,POC,Latitude,Longitude,Datum,Parameter Name,Date Local,"
    "Time Local,Date GMT,Time GMT,Sample Measurement,Units of Measure,MDL,Uncertainty,Qualifier,Method Type,"
    "Method Code,Method Name,State Name,County Name,Date of Last Change"
)
HOURS = 7500  # of each site: most monitors rest in winter
PPB = np.random.default_rng(0).integers(5, 90, HOURS)


def code_of(site: int) -> tuple[str, str, str]:
    return f"{site // 24 + 1:02}", f"{site % 24 // 2 * 2 + 1:03}", f"{site % 2 + 16:04}"


def readings_of(site: int) -> np.ndarray:
    return np.roll(PPB, site) + site % 11


def text_of_sites(sites: int) -> Iterator[str]:
    hours = [datetime(2023, 1, 1) + timedelta(hours=hour) for hour in range(HOURS)]
    stamps = [f'"{t:%Y-%m-%d","%H:%M}","{t + timedelta(hours=8):%Y-%m-%d","%H:%M}"' for t in hours]
    rest = (
        '"Parts per million",0.005,"","","FEM","087","INSTRUMENTAL - ULTRA VIOLET ABSORPTION",'
        '"California","San Bernardino","2024-03-01"'
    )
    yield '"' + HEADER.replace(",", '","') + '"\n'
    for site in range(sites):
        place = '"{}","{}","{}","44201",1,34.144350,-117.850360,"WGS84","Ozone"'.format(*code_of(site))
        pairs = zip(stamps, readings_of(site).tolist(), strict=True)
        yield "".join(f"{place},{stamp},0.{ppb:03},{rest}\n" for stamp, ppb in pairs)


def measure(path: Path, sites: int) -> None:
    """Read a site from the middle of the file, and check that it is the right one."""
    site = sites // 2
    command = [
        sys.executable,
        "-m",
        "leakcfd",
        "check",
        path,
        "--json",
        "--set",
        f"site={'-'.join(code_of(site))}",
    ]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        assert process.stdout
        document = json.load(process.stdout)
        usage = os.wait4(process.pid, 0)[2]
    [read] = document["records"]["outdoor"]["quantities"]
    if read["readings"] != HOURS or not np.isclose(read["mean"], readings_of(site).mean()):
        sys.exit(f"{path.name} was misread: {read}")
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
    print(
        f"{path.suffix:6}{sites * HOURS:12,}{path.stat().st_size / 1e6:10,.0f}"
        f"{usage.ru_utime + usage.ru_stime:10.1f}{megabytes:12.0f}",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=9_000_000)
    most = parser.parse_args().rows // HOURS
    print(machine())
    print(f"{'file':6}{'rows':>12}{'MB':>10}{'CPU s':>10}{'peak MB':>12}")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "hourly_44201_2023.csv")
        for sites in (most // 9, most // 3, most):
            with path.open("w", encoding="ascii") as file:
                file.writelines(text_of_sites(sites))
            measure(path, sites)
        with zipfile.ZipFile(path.with_suffix(".zip"), "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            archive.write(path, path.name)
        measure(path.with_suffix(".zip"), most)


if __name__ == "__main__":
    main()
