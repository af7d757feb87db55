"""Where the fibres of a periodic array stand."""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from leakcfd.arrays import Floats
from leakcfd.errors import InputError

CLEARANCE = 0.1
"""The least gap between two random fibres, as a share of their mean diameter."""
_MAX_PUSHES = 3000
_SHAKES = 100


@dataclass(frozen=True, eq=False)
class FibreArray:
    """Parallel fibres, seen end on, in a box that repeats along x and y. Air flows along x."""

    centres: Floats
    radii: Floats
    period: Floats

    @property
    def area(self) -> float:
        return float(self.period.prod())

    @property
    def spacing(self) -> float:
        """The side of the square that each fibre has to itself."""
        return float(np.sqrt(self.area / len(self.radii)))

    def nearest_image(self, steps: Floats) -> Floats:
        """The shortest of the steps that lead to the same place in the array."""
        return steps - self.period * np.round(steps / self.period)


def square_array(diameter: float, solidity: float) -> FibreArray:
    return _scaled(np.array([[0.5, 0.5]]), np.array([diameter / 2]), np.ones(2), solidity)


def staggered_array(diameter: float, solidity: float) -> FibreArray:
    """Hexagonal, with each row across the flow standing behind the gaps of the one before."""
    places = np.array([[0.25, 0.25], [0.75, 0.75]])
    return _scaled(places, np.full(2, diameter / 2), np.array([np.sqrt(3), 1]), solidity)


def random_array(diameter: float, solidity: float, count: int, spread: float, seed: int) -> FibreArray:
    """Hard discs at random. Diameters are lognormal, with root mean square ``diameter``.

    ``spread`` is their geometric standard deviation. They are its quantiles, so seeds differ in place only.
    """
    scores = np.array([NormalDist().inv_cdf((k + 0.5) / count) for k in range(count)])
    sizes = spread ** (scores / scores.std())
    radii = diameter / 2 * sizes / np.sqrt(np.mean(sizes**2))
    generator = np.random.default_rng(seed)
    array = _scaled(generator.random((count, 2)), radii, np.ones(2), solidity)
    apart = (1 + CLEARANCE) * (radii[:, None] + radii)
    if apart.max() >= array.period[0] or not _push_apart(array, apart * ~np.eye(count, dtype=bool)):
        raise InputError(
            f"{count} random fibres of these sizes cannot be placed at a solidity of {solidity:g} without "
            "overlapping. Lower solidity or diameter_spread, or raise fibre_count."
        )
    _shake(array, apart, generator)
    return FibreArray(array.centres % array.period, radii, array.period)


def _scaled(places: Floats, radii: Floats, shape: Floats, solidity: float) -> FibreArray:
    period = shape * np.sqrt(np.pi * np.sum(radii**2) / (solidity * shape.prod()))
    return FibreArray(places * period, radii, period)


def _push_apart(array: FibreArray, apart: Floats) -> bool:
    """Move overlapping fibres away from one another; say whether all came clear."""
    for _ in range(_MAX_PUSHES):
        steps = array.nearest_image(array.centres[:, None] - array.centres)
        distance = np.linalg.norm(steps, axis=-1)
        if (distance >= apart).all():
            return True
        push = np.maximum(1.01 * apart - distance, 0) / np.where(distance > 0, distance, 1)
        array.centres[:] += (push[..., None] * steps).sum(axis=1) / 2
    return False


def _shake(array: FibreArray, apart: Floats, generator: np.random.Generator) -> None:
    """Metropolis moves, which undo the excess of near contacts that pushing leaves."""
    count = len(apart)
    reach = max(array.spacing - 2 * array.radii.mean(), 0.2 * array.radii.mean()) / 2
    for k, move in enumerate(generator.uniform(-reach, reach, (_SHAKES * count, 2))):
        fibre = k % count
        clear = np.hypot(*array.nearest_image(array.centres[fibre] + move - array.centres).T) >= apart[fibre]
        clear[fibre] = True
        if clear.all():
            array.centres[fibre] += move
