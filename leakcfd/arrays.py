"""Array type names shared by every layer."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def add_at(target: Floats, index: Any, values: Floats) -> None:
    """target[index] += values, summing where the index repeats."""
    np.add.at(target, index, values)


def summed_at(places: Ints, values: Floats, shape: tuple[int, ...]) -> Floats:
    """An array of this shape, with each value added at its flat place. It is far quicker than `add_at`."""
    return (
        np.bincount(places.ravel(), values.ravel(), math.prod(shape)).astype(float, copy=False).reshape(shape)
    )
