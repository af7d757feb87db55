"""A cheap and smooth penetration at thousands of samples, from a table of it at Chebyshev's points."""

import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from leakcfd.arrays import Floats

_DECAY = 8.0
"""The e-folds by which the series falls. That leaves about 1e-4."""
_FEW = 300
"""So many rows cost less than any table."""


def tabulated(function: Callable[[Floats], Floats], factors: Floats) -> Floats:
    """``function`` takes rows of factors on uptake. It gets these themselves if a table would save little."""
    logarithms = np.log(np.ascontiguousarray(factors.T))
    low, high = logarithms.min(axis=1), logarithms.max(axis=1)
    middle, reach = (low + high) / 2, (high - low) / 2 + 1e-12
    # Plug flow's exp(−γ) is bounded while ln γ is within π/2 of the real line, which sets the rate.
    counts = [1 + math.ceil(_DECAY / math.asinh(math.pi / 2 / one)) for one in reach]
    if len(factors) < max(_FEW, 2 * math.prod(counts)):
        return function(factors)
    nodes = [chebyshev.chebpts2(count) for count in counts]
    grid = np.stack(np.meshgrid(*nodes, indexing="ij"), axis=-1).reshape(-1, len(counts))
    table: np.ndarray = function(np.exp(middle + reach * grid)).reshape(counts)
    for axis in range(len(counts)):  # more uptake never passes more, whatever the function's noise says
        table = np.minimum.accumulate(table, axis)
    for x in nodes:  # each in turn is the first axis
        series = np.linalg.solve(chebyshev.chebvander(x, len(x) - 1), table.reshape(len(x), -1))
        table = series.T
    places = (logarithms - middle[:, None]) / reach[:, None]
    first, *others = (chebyshev.chebvander(x, count - 1).T for x, count in zip(places, counts, strict=True))
    values = table.reshape(counts[0], -1).T @ first
    for terms in others:
        values = np.einsum("kis,ks->is", values.reshape(len(terms), -1, len(factors)), terms)
    return values[0].clip(0, 1)
