"""The spacing of the grid lines of structured base meshes."""

import numpy as np

from leakcfd.arrays import Floats


def graded(length: float, first: float, last: float, growth: float, largest: float = np.inf) -> Floats:
    """Stations from 0 to ``length``, with steps that grow from about ``first`` and ``last`` at the ends.

    Each step is about ``growth`` times its neighbour's, up to ``largest``.
    """
    near = np.geomspace(min(first, last, length) / 8, length, 200)
    samples = np.unique(np.concatenate([near, length - near, np.linspace(0, length, 200)]).clip(0, length))
    rate = np.log(growth)
    # A step is the mean of this size over its span, hence the smaller start.
    from_ends = np.array([[first], [last]]) * rate / (growth - 1) + rate * np.stack(
        [samples, length - samples]
    )
    density = 1 / np.minimum(from_ends.min(axis=0), largest)
    count = np.append(0, np.cumsum(np.diff(samples) * (density[1:] + density[:-1]) / 2))
    return np.interp(np.linspace(0, count[-1], max(1, round(count[-1])) + 1), count, samples)
