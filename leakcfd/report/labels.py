"""The keys of cases and results in words, as a physicist would label an axis."""

from leakcfd.case.document import split_key
from leakcfd.case.schema import unit_of
from leakcfd.report.text import length_unit, time_unit

LABELS = {
    "penetration": "Penetration",
    "flow_rate": "Flow rate (m²/s)",
    "pressure_drop": "Pressure drop (Pa)",
}
BUILDING_LABELS = {
    "io_ratio": "Indoor/outdoor",
    "envelope_penetration": "Envelope penetration",
    "air_changes_per_hour": "Air changes/h",
}
ERRORS = {
    "90 % interval": "Quote this where it is given. It covers any ranges, tracing and model error together.",
    "Uncertain inputs": "This covers the ranges of the inputs, such as a material's γ, at 90 %.",
    "Tracing": "This covers where the walls may lie in the picture or the scan, at 90 %.",
    "Model error": "This covers what solving the crack in one plane leaves out, at 90 %.",
    "Numerical error": "This is the ± after a value. It covers only how exactly the equations were solved.",
}
"""Each kind of error has one name in every report, and a sentence on what it covers."""
_NAMES = {
    "gamma": "Reaction probability γ",
    "biot": "Biot number kd/D",
    "reynolds": "Reynolds number Ud/ν",
    "schmidt": "Schmidt number ν/D",
    "slenderness": "Slenderness L/d",
    "peclet": "Péclet number UL/D",
    "l_star": "L* = DL/UDₕ²",
    "x_plus": "x⁺ = νL/UDₕ²",
    "geometry.height": "Leak height",
    "geometry.length": "Leak length",
    "geometry.shear": "Shear of the faces",
    "geometry.thickness": "Blanket thickness",
    "air.pressure": "Air pressure",
    "air.temperature": "Air temperature",
    "outdoor.concentration": "Outdoor concentration",
    "leak_gamma": "Reaction probability γ of the leaks",
    "weather.temperature": "Outdoor temperature",
    "hurst": "Hurst exponent",
    "roughness": "R.m.s. roughness",
    "seed": "Random seed",
    "air_change_rate_50": "Air change rate at 50 Pa",
    "mean_speed": "Mean molecular speed",
    "aged": "Aged γ",
    "legs": "Leg length",
    "initial": "Initial concentration",
}
_RATES = ("loss_rate", "air_change_rate", "air_change_rate_50")
_IMPLIED_TABLES = (
    "geometry",
    "flow",
    "pollutant",
    "solver",
    "walls",
    "all",
    "ageing",
    "exposure",
    "zones",
    "air",
    "outdoor",
    "weather",
)
"""The names of these tables add nothing to the name of a key in them."""


def key_name(key: str) -> str:
    """Return a dotted key in words: ``walls.upper.gamma`` is "Reaction probability γ, upper"."""
    tables, name, after = _split_at_quantity(key)
    words = _NAMES.get(".".join([*tables, name])) or _NAMES.get(name) or name.replace("_", " ").capitalize()
    places = [part.replace("_", " ") for part in (*tables, *after) if part not in _IMPLIED_TABLES]
    return f"{words}, {' '.join(places)}" if places else words


def key_unit(key: str, largest: float) -> tuple[float, str]:
    """Return the SI value and the name of the unit that suits a case key whose values reach ``largest``."""
    name = _split_at_quantity(key)[1]
    if name in _RATES:
        return 1 / 3600, "/h"
    if name in ("time", "recovery"):
        return time_unit(largest / 2)
    name = "height" if name == "heights" else name
    unit = unit_of([name])
    return length_unit(largest) if unit == "m" else (1.0, unit)


def key_label(key: str, unit: str) -> str:
    """Return a dotted key in words, followed by its unit in brackets if it has one."""
    return f"{key_name(key)} ({unit})" if unit else key_name(key)


def explained(*kinds: str) -> list[str]:
    """Return the name of each of these kinds of error, followed by what it covers."""
    return [f"{kind}. {ERRORS[kind]}" for kind in kinds]


def without_unit(label: str) -> str:
    """Return a label without its unit in brackets."""
    return label.partition(" (")[0]


def _split_at_quantity(key: str) -> tuple[tuple[str, ...], str, tuple[str, ...]]:
    """Split a dotted key into its tables, its quantity, and what follows, such as a list index."""
    parts = split_key(key)
    picks = ("from", "to", "low", "high")
    last = max((i for i, part in enumerate(parts) if not part.isdigit() and part not in picks), default=0)
    return parts[:last], parts[last], parts[last + 1 :]
