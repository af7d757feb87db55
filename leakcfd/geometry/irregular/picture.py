"""Read a picture of a crack as one number a pixel, positive in the air."""

from pathlib import Path
from typing import Literal

import numpy as np

from leakcfd.arrays import Floats
from leakcfd.errors import InputError

Shade = Literal["dark", "light"]
LUMINANCE = np.array([0.299, 0.587, 0.114], dtype=np.float32)
MAX_PIXELS = 50_000_000


def read_openness(path: Path, crack: Shade | None, threshold: float | None) -> tuple[Floats, list[str]]:
    """Rows run from the top of the picture. The walls are where the value passes through zero."""
    grey, notes = _read_grey(path)
    low, high = float(grey.min()), float(grey.max())
    if not high > low:
        raise InputError(f"{path.name} is all one shade, so it shows no crack.")
    grey = (grey - low) / (high - low)
    if threshold is None:
        threshold = _half_way(grey)
        if np.any((grey > 0) & (grey < 1)):
            notes.append(
                f"The walls were traced {threshold:.2f} of the way from the darkest shade to the lightest; "
                "geometry.threshold changes that."
            )
    if crack is None:
        border = np.concatenate([grey[0], grey[-1], grey[:, 0], grey[:, -1]])
        crack = "light" if np.mean(border > threshold) < 0.5 else "dark"
    # The small excess joins air pixels that meet only at a corner.
    return (grey - threshold) * (1 if crack == "light" else -1) + 1e-4, notes


def _read_grey(path: Path) -> tuple[Floats, list[str]]:
    from PIL import Image, ImageOps

    try:
        with Image.open(path) as file:
            if file.width * file.height > MAX_PIXELS or min(file.size) < 3:
                raise InputError(
                    f"{path.name} is {file.width} × {file.height} pixels. Crop or scale it to at least 3 a "
                    f"side and at most {MAX_PIXELS // 10**6} million in all."
                )
            pages = getattr(file, "n_frames", 1)
            image = ImageOps.exif_transpose(file)
            deep = image.mode.startswith(("I", "F"))
            pixels = np.asarray(image if deep else image.convert("RGBA"))
    except InputError:
        raise
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError) as error:
        raise InputError(
            f"{path.name} cannot be read as a picture ({error}). Save it as PNG or TIFF."
        ) from error
    if not np.isfinite(pixels).all():
        raise InputError(f"{path.name} has pixels that are not numbers. Fill them in and save it again.")
    notes = [f"{path.name} has {pages} pages; the first was used."] if pages > 1 else []
    return (pixels if deep else _contrast(pixels)).astype(np.float64), notes


def _contrast(rgba: np.ndarray) -> np.ndarray:
    """The mix of colours that varies most, so that red on green shows as well as black on white."""
    colour = rgba[..., :3].astype(np.float32)
    if np.ptp(rgba[..., 3]):
        alpha = rgba[..., 3:] / np.float32(255)
        drawn = np.sum((colour @ LUMINANCE) * alpha[..., 0]) / alpha.sum()
        colour = alpha * colour + (1 - alpha) * (255 if drawn < 128 else 0)
    sample = colour.reshape(-1, 3)[:: 1 + colour.size // 3_000_000]
    axis = np.linalg.eigh(np.cov(sample.T))[1][:, -1]
    # Rounded, so that equal colours give equal shades however the sum is ordered.
    return np.round(colour @ (axis if axis @ LUMINANCE > 0 else -axis), 6)


def _half_way(grey: Floats) -> float:
    """Midway between the typical shades of air and solid, where a blurred edge truly lies."""
    counts, bounds = np.histogram(grey, bins=256, range=(0, 1))
    below, moment = np.cumsum(counts)[:-1] / grey.size, np.cumsum(counts * bounds[:-1]) / grey.size
    separation = (moment[-1] * below - moment[:-1]) ** 2 / (below * (1 - below))  # Otsu's criterion
    dark = grey < bounds[1 + separation.argmax()]
    # The outer quartiles, because much of a thin crack is blurred edge.
    return float(np.percentile(grey[dark], 25) + np.percentile(grey[~dark], 75)) / 2
