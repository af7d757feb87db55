"""Processor time and memory of front views and aperture maps, and photographs beside their masks.

    python -m validation.benchmarks.measured [FOLDER]

FOLDER holds other people's files, which are not included: ``masonry/NAME.photo.png`` and ``NAME.mask.png``
(Dais et al.), ``photographs/*.jpg``, and in ``scans/`` Cunha's two faces and NETL's grid. Without it, only
the generated photograph and stack are run. Each run is the whole command, in a new process.
A first run, which does not count, leaves it byte-compiled.
"""

import json
import os
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import tifffile
from PIL import Image

from leakcfd.geometry.rough import self_affine_face
from validation.benchmarks.timing import RUN, byte_compiled, machine, report
from validation.harness import Check

TABLES = 'flow.pressure_drop = "4 Pa"\nwalls.all.gamma = 1e-5\n[geometry]\n'
FRONT = {"kind": "image", "view": "front", "pixel_size": "0.1 mm", "depth": "100 mm"}


@dataclass(frozen=True)
class Ran:
    seconds: float
    gigabytes: float
    result: dict[str, Any] | None
    """None if the trace was refused as doubtful."""


def ran(**geometry: object) -> Ran:
    with TemporaryDirectory() as folder:
        case, output, errors = (Path(folder) / name for name in ("case.toml", "out", "errors"))
        case.write_text(
            TABLES + "\n".join(f"{key} = {json.dumps(str(value))}" for key, value in geometry.items())
        )
        with output.open("w") as out, errors.open("w") as err:
            command = [sys.executable, "-m", "leakcfd", "run", str(case), "--json", "--no-files"]
            process = subprocess.Popen(command, stdout=out, stderr=err, env=byte_compiled())
            _, status, used = os.wait4(process.pid, 0)
        if status and "is doubtful" not in errors.read_text():
            sys.exit(f"{geometry} failed:\n{errors.read_text()}")
        result = None if status else json.loads(output.read_text())
    return Ran(used.ru_utime + used.ru_stime, used.ru_maxrss / 1e6, result)


def pictures(folder: Path) -> Iterator[Check]:
    names = sorted(path.name.removesuffix(".mask.png") for path in folder.glob("masonry/*.mask.png"))
    ran(**FRONT, file=folder / "masonry" / f"{names[0]}.mask.png")
    masks, photos = (
        [ran(**FRONT, file=folder / "masonry" / f"{name}.{kind}.png") for name in names]
        for kind in ("mask", "photo")
    )
    seconds = [mask.seconds for mask in masks]
    ratios = np.array(
        [
            photo.result["volume_flow"] / mask.result["volume_flow"]
            if photo.result and mask.result
            else np.nan
            for mask, photo in zip(masks, photos, strict=True)
        ]
    )
    RUN.table("masonry", {"name": names, "seconds": seconds, "photograph_over_mask": ratios})
    spread = f"{np.nanmin(ratios):.2f} to {np.nanmax(ratios):.2f}; {np.isnan(ratios).sum()} refused"
    yield Check.at_most(
        "Masks that were refused", sum(mask.result is None for mask in masks), 0, f"of {len(masks)}"
    )
    yield Check.at_most("Slowest mask, s", max(seconds), 2, f"median {np.median(seconds):.1f}")
    yield Check.between("Flow from a photograph ÷ its mask's, median", np.nanmedian(ratios), 0.5, 2, spread)
    for key in "volume_flow", "penetration":
        sides = [
            np.searchsorted(photo.result[f"{key}_interval"], mask.result[key])
            for mask, photo in zip(masks, photos, strict=True)
            if photo.result and mask.result
        ]
        below, within, above = np.bincount(sides, minlength=3)
        missed = f"{below} below it, {above} above; drawn masks are not the truth"
        yield Check.at_least(
            f"Masks within the photograph's interval of {key}", within, len(sides) / 2, missed
        )
    for path in sorted(folder.glob("photographs/*.jpg")):
        run = ran(**FRONT, file=path)
        yield Check.at_most(f"{path.name}, s", run.seconds, 10, "traced" if run.result else "refused")


def large_photograph() -> Iterator[Check]:
    """A crack 30 pixels wide that wanders from corner to corner of 48 million pixels."""
    random, x = np.random.default_rng(0), np.arange(8000)
    pixels = np.empty((6000, len(x), 3), dtype=np.uint8)
    for y, row in enumerate(pixels):
        cover = np.clip((15 - np.abs(y - 500 - x / 2 - 200 * np.sin(x / 500))) / 3 + 0.5, 0, 1)
        shade = (130 + x / 150) * (1 - 0.85 * cover) + random.normal(0, 8, len(x))
        row[:] = np.outer(shade, [1, 0.9, 0.8]).clip(0, 255)
    with TemporaryDirectory() as folder:
        Image.fromarray(pixels).save(file := Path(folder) / "wall.jpg", quality=85)
        yield from _cost(
            "48-megapixel photograph", ran(**FRONT | {"pixel_size": "30 um"}, file=file), 60, 1.5
        )


def scans(folder: Path) -> Iterator[Check]:
    faces = {name: folder / "scans" / f"cunha_{name}.txt" for name in ("lower", "upper")}
    yield from _cost("Cunha's scans", ran(kind="aperture", units="mm", **faces), 10, 1)
    voxels = {"file": folder / "scans" / "netl_aperture_grid.txt", "units": "0.1 mm", "spacing": "0.1 mm"}
    yield from _cost("NETL's grid", ran(kind="aperture", **voxels), 10, 1)


def large_stack() -> Iterator[Check]:
    """A rough crack with contact, tilted by 15°, among pores that fill 1 % of 500 × 500 × 1,000 voxels."""
    x, y, random = np.arange(1000.0), np.arange(500.0), np.random.default_rng(0)
    lower, upper = (
        115 + np.tan(np.radians(15)) * x + 15 * self_affine_face(x, y, 10, 0.8, (0, 0), shift)
        for shift in (0, 30)
    )

    def slices() -> Iterator[np.ndarray]:
        for z in range(500):
            solid = ((z < lower) | (z > upper + 8)) & (random.random(lower.shape) > 0.01)
            yield solid.astype(np.uint8)

    with TemporaryDirectory() as folder:
        tifffile.imwrite(file := Path(folder) / "stack.tif", slices(), shape=(500, 500, 1000), dtype="uint8")
        yield from _cost(
            "500 × 500 × 1,000 stack", ran(kind="aperture", file=file, voxel_size="50 um"), 60, 2
        )


def _cost(name: str, run: Ran, seconds: float, gigabytes: float) -> Iterator[Check]:
    assert run.result is not None
    yield Check.at_most(f"{name}, s", run.seconds, seconds, f"{run.result['cells']:,} cells")
    yield Check.at_most(f"{name}, GB", run.gigabytes, gigabytes, "")


if __name__ == "__main__":
    print(machine())
    theirs = [part(Path(sys.argv[1]).resolve()) for part in (pictures, scans) if sys.argv[1:]]
    report(
        "measured",
        (check for part in (*theirs, large_photograph(), large_stack()) for check in part),
    )
