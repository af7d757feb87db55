"""The published formulas, set beside a resolved answer."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from leakcfd.correlations import flow, gas
from leakcfd.correlations.ranges import Range, crack_groups
from leakcfd.geometry.domain import Domain, Slit
from leakcfd.geometry.irregular.polyline import mm
from leakcfd.leak.passage.flows import Passage
from leakcfd.leak.solution import Comparison
from leakcfd.properties.air import Air


@dataclass(frozen=True)
class Resolved:
    flow_rate: float
    pressure_drop: float
    penetration: float

    def beside(
        self, flow_rate: ArrayLike | None, penetration: ArrayLike | None, objections: Sequence[str]
    ) -> Comparison:
        """A formula's flow and penetration, and the reasons, if any, why it is out of its range."""
        rate, share = (
            None if x is None else np.asarray(x, dtype=float).item() for x in (flow_rate, penetration)
        )
        return Comparison(
            rate,
            share,
            None if rate is None else rate / self.flow_rate - 1,
            None if share is None else share - self.penetration,
            in_range=not objections,
            note="; ".join(objections),
        )


@lru_cache(maxsize=1)  # Shah's iteration would otherwise be much of the cost of a sweep over γ
def formula_velocities(slit: Slit, air: Air, pressure_drop: float) -> tuple[float, float]:
    """Baker's and Shah's mean velocities at this pressure drop."""
    crack = pressure_drop, slit.height, slit.length, air
    return float(flow.baker_velocity(*crack, slit.bends)), float(flow.shah_velocity(*crack))


def predicts_flow(passage: Passage) -> bool:
    """Whether the case is the papers' own: a pressure drop from still air to still air.

    Penetration formulas then take their paper's flow, as a building model would. Otherwise they
    take the resolved one.
    """
    return passage.inflow == "total pressure" and passage.drive.pressure_drop is not None


def flow_comparisons(passage: Passage, resolved: Resolved) -> dict[str, Comparison]:
    flow_alone = Resolved(resolved.flow_rate, resolved.pressure_drop, 1.0)
    return dict(_flow_rows(passage.domain, passage.air, passage.inflow == "total pressure", flow_alone))


@lru_cache(maxsize=4)  # the same for every γ of a sweep
def _flow_rows(domain: Domain, air: Air, has_entrance: bool, resolved: Resolved) -> dict[str, Comparison]:
    found = {}
    if (slit := domain.slit) is not None:
        ends = [] if has_entrance else ["the case has no entrance loss, but the formula does"]
        velocities = formula_velocities(slit, air, resolved.pressure_drop)
        for name, velocity, limits in zip(
            ("baker", "shah"), velocities, (flow.BAKER_RANGE, flow.SHAH_RANGE), strict=True
        ):
            groups = crack_groups(velocity, slit.height, slit.length, air, bends=slit.bends)
            objections = limits.violations(groups) + ends + shape_objections(domain)
            found[name] = resolved.beside(velocity * slit.height, None, objections)
    if aperture := domain.measures.get("cubic_law_aperture"):
        length = domain.measures["length"]
        velocity = float(flow.poiseuille_velocity(resolved.pressure_drop, aperture, length, air))
        objections = flow.POISEUILLE_RANGE.violations(crack_groups(velocity, aperture, length, air))
        found["cubic_law"] = resolved.beside(velocity * aperture, None, objections)
    return found


def gas_comparisons(
    passage: Passage, resolved: Resolved, diffusivity: float, uptake_velocities: Mapping[str, float]
) -> dict[str, Comparison]:
    slit, air = passage.domain.slit, passage.air
    if slit is None:
        return {}
    baker = shah = resolved.flow_rate / slit.height
    if predicts_flow(passage):
        baker, shah = formula_velocities(slit, air, resolved.pressure_drop)
    faces, mixed = _two_faces(passage.domain, uptake_velocities)
    unlike = shape_objections(passage.domain) + ["the walls' materials are averaged by area"] * mixed
    crack, mean = (slit.height, slit.length, diffusivity), sum(faces) / 2
    both = crack_groups(
        [baker, shah], *crack[:2], air, bends=slit.bends, diffusivity=diffusivity, uptake_velocities=faces
    )
    groups = {
        velocity: {name: values[k] if getattr(values, "ndim", 0) else values for name, values in both.items()}
        for k, velocity in enumerate((baker, shah))
    }
    # Liu and Nazaroff's is the two-faced formula with both faces alike.
    alike, two_faced = gas.walker_penetration(baker, *crack, [mean, faces[0]], [mean, faces[1]])

    def row(velocity: float, penetration: ArrayLike, limits: Range) -> Comparison:
        objections = limits.violations(groups[velocity]) + unlike
        return resolved.beside(
            velocity * slit.height if predicts_flow(passage) else None, penetration, objections
        )

    return {
        "stephan": row(shah, gas.stephan_penetration(shah, *crack, air, mean), gas.STEPHAN_RANGE),
        "de_marcus": row(baker, alike, gas.LIU_RANGE),
        "two_faced": row(baker, two_faced, gas.WALKER_RANGE),
    }


def shape_objections(domain: Domain) -> list[str]:
    measures = domain.measures
    pinch = measures.get("minimum_aperture", 1.0) / measures.get("mean_aperture", 1.0)
    smooth = (
        pinch > 0.95 and max(measures.get(key, 1.0) for key in ("wetted_area_ratio", "tortuosity")) < 1.02
    )
    found = [] if smooth else ["the walls are not flat and parallel"]
    if domain.slit and domain.slit.height == measures.get("cubic_law_aperture") != measures["mean_aperture"]:
        found.append(
            f"the gap is taken as the cubic law's {mm(domain.slit.height)}, since wide parts swell the mean "
            f"to {mm(measures['mean_aperture'])}"
        )
    return found


def _two_faces(domain: Domain, uptake_velocities: Mapping[str, float]) -> tuple[tuple[float, float], bool]:
    """The uptake velocities of the slit's faces, and whether unlike walls were averaged by area for them."""
    velocities = [uptake_velocities[name] for name in domain.walls]
    if _has_two_faces(domain):
        return (velocities[0], velocities[1]), False
    mean = float(np.average(velocities, weights=list(domain.wall_areas.values())))
    return (mean, mean), len(set(velocities)) > 1


@lru_cache(maxsize=1)
def _has_two_faces(domain: Domain) -> bool:
    """Two walls that both reach the outlet face each other."""
    edges = domain.family.base.boundaries
    return len(domain.walls) == 2 and all(
        np.isin(edges[name], edges[domain.outlet]).any() for name in domain.walls
    )
