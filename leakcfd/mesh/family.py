"""A coarse mesh and all its refinements.

Each base cell is cut into n × n similar cells. Because n may be any whole number, the
meshes of a convergence study can grow by less than the usual factor of four.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from leakcfd.arrays import Floats, Ints
from leakcfd.mesh.mesh import Mesh, no_cells


@dataclass(frozen=True, eq=False)
class Curves:
    """Base edges that are not straight.

    ``offset(which, t)`` is the step from the point a fraction ``t`` along the chord of
    ``edges[which]`` to the true curve. It vanishes at both ends.
    """

    edges: Ints
    offset: Callable[[Ints, Floats], Floats]


@dataclass(frozen=True, eq=False)
class MeshFamily:
    base: Mesh
    corners: Ints = field(default_factory=lambda: np.empty(0, dtype=np.int64))
    """Base points at which the solution is singular; refinements crowd towards them."""
    curves: Curves | None = None
    periodic: Ints = field(default_factory=lambda: no_cells(4))
    """Rows (a, b, a′, b′): the base edge a′b′ is the periodic image of the edge ab."""
