"""The `Domain` that every geometry hands to the solvers, and the names that its boundaries share."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field

import numpy as np

from leakcfd.arrays import Floats
from leakcfd.errors import InputError
from leakcfd.mesh.family import MeshFamily
from leakcfd.mesh.topology import components

INLET, OUTLET, LOWER, UPPER, ISLANDS = "inlet", "outlet", "lower", "upper", "islands"
"""These are the usual names of the boundaries of a section along the flow."""
WALL, SYMMETRY = "wall", "symmetry"
"""These are the usual names of the boundaries of a front view."""
FRAME = " cut off"
"""This names the closed, inert boundary where a crack runs off the side of its picture.

A table's cells are read without their outer spaces, so no wall that a user names there can have this name.
"""
NOT_WALLS = (INLET, OUTLET, FRAME)
_STRAIGHT = 1e-4
"""Points lie on a straight line if they scatter across it by under this share of their scatter along it."""
_INFLATED = 1.2
"""A mean aperture over this many cubic-law apertures is swollen by chambers that carry little air."""


@dataclass(frozen=True)
class Slit:
    """The smooth parallel-plate crack that the correlations would put in a leak's place, in metres."""

    height: float
    length: float
    bends: int = 0
    shortest_leg: float | None = None
    """This is the length of the shortest leg's centre line. None means that the legs are equal."""


@dataclass(frozen=True, eq=False)
class Domain:
    """A leak in metres, from its mouth to its exit, as a family of meshes with named boundaries.

    `inlet`, `outlet`, `walls` and `symmetry` name boundaries of the base mesh. A boundary that has no role
    here is an inert wall. `leakcfd.geometry.plenum.with_plenum` adds the outdoor air before the mouth.
    """

    family: MeshFamily
    inlet: str
    outlet: str
    walls: tuple[str, ...]
    gap: float
    """The mean velocity is the flow rate per metre of width divided by this opening, in metres."""
    symmetry: str | None = None
    slit: Slit | None = None
    measures: Mapping[str, float] = field(default_factory=dict)
    """These figures describe the shape, and are reported under ``geometry`` in the result."""
    notes: tuple[str, ...] = ()
    """These sentences say what was done to the user's geometry, and are reported with the warnings."""
    porous: tuple[str, ...] = ()
    """These regions of the mesh are filled with fibres."""
    drawn_by_user: bool = False
    """A user's base mesh only states the shape, so the solver may choose a coarser one."""
    mirror: float | None = None
    """The shape is symmetric about the line at this y, which exchanges its two walls."""
    gap_walls: tuple[str, ...] | None = None
    """These walls move when the gap widens. None means that all of them do."""
    opens_along_y: bool = False
    """If true, the walls move along y when the gap widens, and not each along its own normal."""

    @property
    def is_plain(self) -> bool:
        """Return whether the leak is a crack of constant height, straight or bent."""
        return self.slit is not None and not self.measures

    @property
    def is_straight(self) -> bool:
        """Return whether the leak is a crack of constant height that has no bend."""
        return self.is_plain and self.slit is not None and self.slit.bends == 0

    @property
    def inlets_per_gap(self) -> int:
        """Return 2 if the inlet ends on a line of symmetry, and so is half of a gap, and otherwise 1."""
        edges = self.family.base.boundaries
        return 2 if self.symmetry and np.isin(edges[self.inlet], edges[self.symmetry]).any() else 1

    @property
    def is_half(self) -> bool:
        """Return whether the mesh is half of the leak, whose other half lies beyond the line of symmetry.

        That line is straight, or it runs unbroken from the inlet to the outlet. Any other such boundary only
        lets air slip, as along the two sides of a box of outdoor air.
        """
        if self.symmetry is None:
            return False
        points, boundaries = self.family.base.points, self.family.base.boundaries
        edges = boundaries[self.symmetry]
        on_line = points[np.unique(edges)]
        along, across = np.linalg.svd(on_line - on_line.mean(axis=0), compute_uv=False)
        run = components(len(points), edges[:, 0], edges[:, 1])
        is_unbroken = np.isin(run[boundaries[self.inlet]], run[boundaries[self.outlet]]).any()
        return bool(across < _STRAIGHT * along or is_unbroken)

    @property
    def full_gap(self) -> float:
        """Return the gap d of the dimensionless groups, in metres, with any half that is not drawn."""
        return self.gap * self.inlets_per_gap

    @property
    def hydraulic_diameter(self) -> float:
        """Return four times the area of the opening over its wetted perimeter, in metres."""
        return 2 * self.full_gap

    @property
    def surfaces(self) -> tuple[str, ...]:
        """Return the names of all that takes up a pollutant: the walls and the porous regions."""
        return (*self.walls, *self.porous)

    @property
    def wall_areas(self) -> dict[str, float]:
        """Return the area of each wall on the base mesh, in m² per metre of width."""
        base = self.family.base
        return {name: float(base.edge_lengths(base.boundaries[name]).sum()) for name in self.walls}


class ClosedCrackError(InputError):
    """The walls touch or cross, so no air passes. ``position`` is the place, as (x, y) in metres."""

    def __init__(self, message: str, position: tuple[float, float] | None = None) -> None:
        super().__init__(message)
        self.position = position


@dataclass(frozen=True)
class CrackMeasures:
    """The figures that describe an irregular crack. Lengths and apertures are in metres."""

    length: float
    mean_aperture: float
    minimum_aperture: float
    cubic_law_aperture: float
    """This is the a in Q = a³ Δp / (12 μ length), where Q is the flow by the local cubic law."""
    controlling_aperture: float
    """Widening the whole crack by δ raises the cubic law's flow by the fraction 3δ over this aperture."""
    tortuosity: float
    """This is the length of the centre line over the distance between its ends."""
    wetted_area_ratio: float
    """This is the length of the walls over that of a smooth crack's, which is 2 × length."""

    @property
    def slit(self) -> Slit:
        """Return the slit of the mean aperture or, if chambers swell that, of the cubic-law aperture."""
        is_inflated = self.mean_aperture > _INFLATED * self.cubic_law_aperture
        return Slit(self.cubic_law_aperture if is_inflated else self.mean_aperture, self.length)


@dataclass(frozen=True)
class WallSection:
    """The part of some ``walls`` between two values of x, in metres, which becomes a wall of its own."""

    name: str
    start: float = -np.inf
    end: float = np.inf
    walls: tuple[str, ...] = (LOWER, UPPER)


def section_limits(sections: Sequence[WallSection], low: float, high: float) -> Floats:
    """Return the starts and ends of the sections that lie strictly between ``low`` and ``high``."""
    limits = np.array([(section.start, section.end) for section in sections]).ravel()
    return limits[(limits > low) & (limits < high)]


def name_sections(names: np.ndarray, x: Floats, sections: Sequence[WallSection]) -> np.ndarray:
    """Return each edge's name once ``sections`` are cut out of their walls.

    ``names`` holds the present names and ``x`` the positions of the edges' middles, both of shape (edges,).
    """
    renamed = names.astype(object)
    for section in sections:
        inside = np.isin(names, section.walls) & (x >= section.start) & (x < section.end)
        if not inside.any():
            raise InputError(
                f"the section '{section.name}' covers no part of {' or '.join(section.walls)}: the crack "
                f"runs from about x = {mm(x.min())} to {mm(x.max())}. Check its 'from' and 'to'; a bare "
                "number is in metres."
            )
        if len(taken := renamed[inside & (renamed != names)]):
            raise InputError(f"the sections '{taken[0]}' and '{section.name}' overlap. Shorten one of them.")
        renamed[inside] = section.name
    return renamed.astype(str)


def wall_order(name: str) -> tuple[bool, bool, str]:
    """Return a sorting key that puts the lower wall first, the upper second and the rest by name."""
    return name != LOWER, name != UPPER, name


def named_edges(edges: np.ndarray, names: np.ndarray) -> dict[str, np.ndarray]:
    """Group edges, of shape (edges, 2), into boundaries by their ``names``, of shape (edges,)."""
    return {name: edges[names == name] for name in sorted(set(names.tolist()), key=wall_order)}


def irregular_domain(
    family: MeshFamily, measures: CrackMeasures, notes: Sequence[str], reverse: bool
) -> Domain:
    """Return the domain of a meshed irregular crack. ``reverse`` exchanges its inlet and outlet."""
    return Domain(
        family,
        inlet=OUTLET if reverse else INLET,
        outlet=INLET if reverse else OUTLET,
        walls=tuple(name for name in family.base.boundaries if name not in NOT_WALLS),
        gap=measures.mean_aperture,
        slit=measures.slit,
        measures=asdict(measures),
        notes=tuple(notes),
    )


def mm(length: float) -> str:
    """Format a length in metres as millimetres, for a message."""
    return f"{length * 1e3:.4g} mm"
