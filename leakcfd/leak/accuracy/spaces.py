"""The spaces on one base mesh. The latest are kept, since a sweep's next case often needs the same."""

import numpy as np

from leakcfd.fv.linear.backend import Backend
from leakcfd.fv.recent import Recent
from leakcfd.fv.scheme.space import Space
from leakcfd.mesh.adaptive.cells import Cells
from leakcfd.mesh.adaptive.splitting import layered

KEPT_VOLUMES = 50_000
_PER_LAYER = np.radians(100)
"""Of the angle by which a corner juts out, for the layers that it starts with."""
_LIKENESS = 0.35
"""The share of their new cells that like refinements have in common. Low, since each gets its own bar."""
_CLOSE = 1.5

Key = tuple[int, bytes]


class Spaces:
    def __init__(self, cells: Cells, backend: Backend) -> None:
        self.base = layered(cells.in_line(), np.round(cells.juts / _PER_LAYER).astype(np.int64))
        self._backend = backend
        self._kept = Recent[Space](KEPT_VOLUMES)

    def __call__(self, cells: Cells, order: int) -> Space:
        key = key_of(cells, order)
        space = self._kept.get(key) or Space(cells, order, self._backend)
        return self._kept.keep(key, space, space.volume_count)

    def like(self, wanted: Cells, order: int, coarser: Cells, most_volumes: int) -> Cells:
        """A kept refinement of the ``coarser`` cells that is like the wanted one; or else that itself."""
        others = [
            one.cells
            for one in self._kept
            if one.order == order and len(one.cells) > len(coarser) and one.volume_count <= most_volumes
        ]
        shares = [_shared(wanted, other, coarser) for other in others]
        return others[np.argmax(shares)] if max(shares, default=0) > _LIKENESS else wanted


def are_close(first: float, second: float) -> bool:
    """Whether a sweep's step is short enough to share work. Others are solved as if alone."""
    low, high = sorted((first, second))
    return low < high <= _CLOSE * low


def key_of(cells: Cells, order: int) -> Key:
    return order, cells.corners.tobytes() + cells.places.tobytes()


def _shared(first: Cells, second: Cells, coarser: Cells) -> float:
    """The new cells that both have, as a share of those in whichever has more."""
    ours, theirs = (np.setdiff1d(_middles(cells), _middles(coarser)) for cells in (first, second))
    return len(np.intersect1d(ours, theirs)) / max(len(ours), len(theirs))


def _middles(cells: Cells) -> np.ndarray:
    """Each as one number, with the base cells laid side by side."""
    return cells.base + cells.places.mean(axis=1) @ [1, 1j]
