"""Walker & Sherman's Table 1: seven ventilation strategies, fitted in Riverside and predicted in Livermore.

The paper prints neither its weather nor its hourly ozone, so each city has a SYNTHETIC design day:

- Ozone is its peak × cosᵖ(π(t − 15 h)/24 h), with p set by the paper's mean.
- Temperature (17 to 34 °C) and wind (1.6 to 5.5 m/s, from 300°) are cosines with the range of the
  mean August day in Riverside's typical meteorological year. Livermore is given the same.
- The house is in an east-west row that leaves 0.7 of the wind across it and 0.5 along.
- The air handler runs from 14:00 to 18:00 at 0.67 m³/s: the paper's 0.02 kg/s of duct leakage is 2.5 %.

Three more inputs that the paper leaves open, `OpenInputs`, are fitted to Riverside's rows alone.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq, least_squares
from scipy.stats import spearmanr

from leakcfd.arrays import Floats
from leakcfd.building.model.equipment import required_flow
from leakcfd.building.results import BuildingSolution
from leakcfd.building.run import solve_building
from validation.harness import Check, Run

SOURCE = "Walker & Sherman 2013, Table 1"
FIGURES = ("air_changes_per_hour", "io_ratio", "peak_ppb")


class City(NamedTuple):
    """A city's outdoor ozone in ppb, and the paper's ``FIGURES`` for each strategy."""

    name: str
    mean: float
    peak: float
    table: dict[str, tuple[float, float, float]]


RIVERSIDE = City(
    "Riverside",
    56,
    151,
    {
        "continuous-exhaust": (0.33, 0.053, 13.9),
        "intermittent-exhaust": (0.33, 0.047, 11.0),
        "hrv": (0.45, 0.083, 21.8),
        "central-fan-supply": (0.39, 0.062, 18.3),
        "continuous-supply": (0.30, 0.068, 14.5),
        "economizer": (1.64, 0.033, 11.0),  # misprinted as 0.33
        "open-windows": (2.49, 0.467, 87.0),
    },
)
LIVERMORE = City(
    "Livermore",
    52,
    127,
    {
        "continuous-exhaust": (0.32, 0.050, 8.8),
        "intermittent-exhaust": (0.32, 0.046, 7.3),
        "hrv": (0.44, 0.083, 16.2),
        "central-fan-supply": (0.38, 0.059, 11.4),
        "continuous-supply": (0.33, 0.071, 9.3),
        "economizer": (1.42, 0.029, 7.3),
    },
)


class OpenInputs(NamedTuple):
    """The three inputs that are fitted."""

    bypass: float
    """This share of the walls' air passes round their insulation."""
    intake: float
    """The central fan draws this many times the ASHRAE 62.2 rate, for a third of the time."""
    set_point: float
    """The house is held at this temperature in °C, which decides how long the economizer runs."""


FIRST_GUESS = OpenInputs(0.5, 3.0, 25.5)
FITTED = OpenInputs(0.0, 0.60, 23.5)
"""The whole study finds these again. The quick one takes them from here."""
HOURS = np.arange(24) + 0.5
AIM = 0.3
# What came out where it misses the aim. These record the result; they do not show the paper to be wrong.
_AT_NIGHT = "The economizer runs at night, for which the paper gives neither ozone nor weather."
SHORTFALLS = {
    "Indoor/outdoor, economizer, Riverside (fitted)": (0.0446, _AT_NIGHT),
    "Indoor/outdoor, economizer, Livermore (predicted)": (0.0464, _AT_NIGHT),
    "Rank correlation of the ratios, Livermore (predicted)": (
        0.943,
        "The economizer is just above the intermittent exhaust here, and well below it in the paper.",
    ),
}


def design_ozone(city: City, night: float = 0.0) -> list[str]:
    shape = np.cos(np.pi * (HOURS - 15) / 24) ** 2
    shape /= shape.max()
    power = brentq(lambda p: night + (city.peak - night) * np.mean(shape**p) - city.mean, 0.1, 20)
    return [f"{night + (city.peak - night) * value:.6f} ppb" for value in shape**power]


def cosine(low: float, high: float, peak_hour: float) -> list[float]:
    return list(low + (high - low) * np.cos(np.pi * (HOURS - peak_hour) / 24) ** 2)


def house(city: City, inputs: OpenInputs) -> dict[str, Any]:
    """Return the paper's house, with a scenario for each strategy in the city's table."""
    slab_gap = {
        "geometry": {"kind": "crack", "height": "10 mm", "length": "15 cm"},
        "walls": {"lower": {"uptake_velocity": 0.0009}, "upper": {"uptake_velocity": 0.00022}},
    }
    blanket = {"bypass": 0.5, "uptake_velocity": 5.4e-4}
    in_walls = blanket | {"bypass": inputs.bypass}
    envelope = {
        "flow_coefficient": 0.067,
        "exponent": 2 / 3,
        "penetration": 1,  # in the paper only the insulation takes ozone from the air of walls and ceiling
        "floor": {"share": 0.15, "case": slab_gap},
        "walls": {"share": 0.50, "insulation": {"thickness": 0.15, "area": 1.34 * 164, **in_walls}},
        "ceiling": {"share": 0.35, "insulation": {"thickness": 0.5, "area": 82, **blanket}},
    }
    zone = {
        "name": "house",
        "volume": 441,
        "height": 441 / 82,
        "loss_rate": "2.8 /h",
        "temperature": 273.15 + inputs.set_point,
    }
    ducts = {"supply_leakage": 0.025, "return_leakage": 0.025, "filter_efficiency": 0.05}
    handler = {"flow": 0.67, **ducts}
    scenarios: dict[str, Any] = {name: {"ventilation.strategy": name} for name in city.table}
    scenarios["continuous-exhaust"] = {}
    # The built-in strategy fixes the intake, so here the air handler's two duties are written out.
    scenarios["central-fan-supply"] = {
        "air_handlers.0.schedule": [f"{hour}:20-{hour + 1}:00" for hour in range(14, 18)],
        "add.air_handlers": [
            handler
            | {"outdoor_air": inputs.intake * required_flow(164, 3), "schedule": {"minutes_per_hour": 20}}
        ],
    }
    return {
        "title": "Walker & Sherman's house on a synthetic design day",
        "compare": "scenarios",
        "scenarios": scenarios,
        "outdoor": {"concentration": design_ozone(city)},
        "weather": {
            "temperature": cosine(290.15, 307.15, 14),
            "wind_speed": cosine(1.6, 5.5, 15),
            "wind_direction": 300,
        },
        "site": {"row": "east-west", "shelter": [0.7, 0.5, 0.7, 0.5]},
        "time": {"start": "2007-08-12", "periodic": True},
        "zones": [zone | {"envelope": envelope}],
        "air_handlers": [handler | {"schedule": "14:00-18:00"}],
        "ventilation": {"strategy": "continuous-exhaust", "floor_area": 164, "bedrooms": 3},
    }


def figures(solution: BuildingSolution) -> Floats:
    """Return the ``FIGURES`` of each strategy, of shape (strategies, 3)."""
    return np.array([[run.zones.house[key] for key in FIGURES] for run in solution.variants.values()])


def simulated(city: City, inputs: OpenInputs, overrides: dict[str, Any] | None = None) -> Floats:
    return figures(solve_building(house(city, inputs), overrides))


def fit_to_riverside() -> OpenInputs:
    """Return the inputs with the least squares of ln(ours / theirs), over the air changes and the ratios.

    The economizer runs for whole hours, so the set point is scanned, and the others are fitted at each.
    """
    published = np.array(list(RIVERSIDE.table.values()))

    def fit_at(set_point: float) -> tuple[float, OpenInputs]:
        def misses(free: Floats) -> Floats:
            return np.log(simulated(RIVERSIDE, OpenInputs(free[0], free[1], set_point)) / published)[
                :, :2
            ].ravel()

        best = least_squares(misses, [0.25, 1.5], bounds=([0, 0], [1, 3]), diff_step=1e-3, ftol=1e-3)
        return best.cost, OpenInputs(best.x[0], best.x[1], set_point)

    return min(map(fit_at, np.arange(22, 27.1, 0.5)))[1]


def checks(city: City, ours: Floats, basis: str) -> Iterator[Check]:
    published = [row[1] for row in city.table.values()]
    for name, ratio, theirs in zip(city.table, ours[:, 1], published, strict=True):
        yield Check.relative(f"Indoor/outdoor, {name}, {city.name} ({basis})", ratio, theirs, AIM, SOURCE)
    agreement = spearmanr(ours[:, 1], published)[0]
    yield Check.at_least(f"Rank correlation of the ratios, {city.name} ({basis})", agreement, 0.999, SOURCE)


def study(run: Run) -> Iterator[Check]:
    if not run.quick:
        for name, found, recorded in zip(OpenInputs._fields, fit_to_riverside(), FITTED, strict=True):
            yield Check.absolute(f"Fitted {name}", found, recorded, 0.01, "the values that this study uses")

    for city, basis in ((RIVERSIDE, "fitted"), (LIVERMORE, "predicted")):
        solution = solve_building(house(city, FITTED))
        tables = {"paper": np.array(list(city.table.values())), basis: figures(solution)}
        for check in checks(city, tables[basis], basis):
            yield (
                check.shortfall(*SHORTFALLS[check.name]) if check.name in SHORTFALLS else check.as_headline()
            )
        if not run.quick:
            tables["first guess"] = simulated(city, FIRST_GUESS)
        columns = {
            f"{who} {key}": table[:, k] for k, key in enumerate(FIGURES) for who, table in tables.items()
        }
        run.table(city.name.lower(), {"strategy": list(city.table), **columns})
        with run.figure(
            city.name.lower(), f"{city.name}, synthetic day", xlabel="Hour", ylabel="Indoor ozone, ppb"
        ) as (axes,):
            for name in LIVERMORE.table:  # open windows would flatten the others
                series = solution.variants[name].series
                axes.plot(series["hours"], series["house.ppb"], linewidth=1, label=name)

    if not run.quick:
        changes = {
            "10 ppb at night": {"outdoor.concentration": design_ozone(LIVERMORE, night=10)},
            "3 K cooler": {"weather.temperature": cosine(287.15, 304.15, 14)},
            "no shelter": {"site.shelter": 1},
            "no wind": {"weather.wind_speed": 0},
            "row north-south": {"site.row": "north-south", "site.shelter": [0.5, 0.7, 0.5, 0.7]},
        }
        ratios = {key: simulated(LIVERMORE, FITTED, each)[:, 1] for key, each in changes.items()}
        run.table("sensitivity", {"strategy": list(LIVERMORE.table), **ratios})
