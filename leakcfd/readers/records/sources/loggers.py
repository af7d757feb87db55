"""The rules for the files of data loggers and low-cost sensors."""

import re
from datetime import datetime

import numpy as np

from leakcfd.arrays import Floats
from leakcfd.errors import InputError
from leakcfd.readers.records.record_table import RecordSource, WeatherColumn, header_among, signature
from leakcfd.readers.records.timeline import EPOCH
from leakcfd.readers.tables.cells import VALUE_KINDS, kind_of, name_key
from leakcfd.readers.tables.files import Row
from leakcfd.readers.tables.table import Column

# --- Campbell Scientific's loggers stamp a record when they store it, at the end of its interval.


def _require_records(rows: list[Row]) -> list[Row]:
    """Return the rows unchanged, or raise an `InputError` if the file ends with its header."""
    top = header_among(rows, "TIMESTAMP", "RECORD")
    if top is not None and not any(
        kind_of(cell) in VALUE_KINDS for _, cells in rows[top + 1 :] for cell in cells
    ):
        raise InputError(f"line {rows[-1][0]}: the logger's header ends, with no records; collect them again")
    return rows


def _is_sample(heading: str, processing: str) -> bool:
    """Tell a sample from a mean by the processing row or, without it, by the heading's suffix."""
    if processing:
        return processing.lower() == "smp"
    return not re.search(r"(avg|tot|wvt|wvc|max|min|std)(\(\d+\))?$", heading, re.IGNORECASE)


def _mean_or_sample(names: str) -> str:
    """Return a pattern of headings that prefers each name's average, such as RH_Avg, to its sample."""
    return " | ".join(f"{name}{suffix}" for suffix in ("_Avg", "") for name in names.split())


TOA5 = RecordSource(
    "toa5",
    "a Campbell Scientific logger",
    signatures=(signature("TOA5"), signature("TIMESTAMP", "RECORD", text=r"\bTS\b")),
    tidy=_require_records,
    is_users_own=True,
    keeps_standard_time=True,
    stamps="end",
    day_stamps="end",
    is_sample=_is_sample,
    cautions={"WindDir_Avg": "is a plain mean of angles, which is wrong when the wind crosses north"},
    # Not PTemp, which is inside the logger, nor T and P, which a soil probe writes.
    weather={
        "temperature": WeatherColumn(
            _mean_or_sample("AirTC AirTF AirTK AirT_C AirT_F AirT AirTemp AirTemp_C Air_Temperature Tair")
            + " | AirTC*Avg | AirTF*Avg"
        ),
        "dew_point": WeatherColumn(_mean_or_sample("TdC TdF DewPtC DewPoint DewPointC DewPointTC")),
        "relative_humidity": WeatherColumn(_mean_or_sample("RH RH_pct RH_2m RelHum Relative_Humidity")),
        "pressure": WeatherColumn(
            _mean_or_sample("BP_mbar BP_hPa BP_kPa BP_mmHg BP_inHg BP Baro Pressure Air_Pressure"),
            warning="is read as the pressure at the site, though a logger's program may correct it to sea "
            "level; name it in columns.pressure or, with elevation, in columns.sea_level_pressure",
        ),
        "wind_speed": WeatherColumn(
            "WS*S_WVT | " + _mean_or_sample("WS_ms WS_mph WS_kph WS_kmh WS_knots WS WindSpeed WindSpd")
        ),
        "wind_direction": WeatherColumn("WindDir_D1_WVT | WindDir_DU_WVT | WindDir | WindDir_Avg"),
        "solar": WeatherColumn(
            "SlrW_Avg | SlrkW_Avg | SlrFD_W_Avg | SlrFD_kW_Avg | Solar_Avg | SlrMJ_Tot | SlrkJ_Tot | "
            "SlrTF_MJ_Tot | SlrW | SlrkW | SlrFD_W"
        ),
    },
)


# --- PurpleAir has downloads from its API, files from the SD card, and older exports from ThingSpeak.

_LABELS_CORRECTED = (datetime(2019, 10, 21) - EPOCH).total_seconds()
_CALIBRATION = re.compile(r"(?:cf)?atm|cf1")


def _unswap_calibrations(column: Column, values: Floats, times: Floats) -> Floats:
    """Return the readings of the calibration that the heading names, where ATM and CF=1 were swapped.

    They were swapped in downloads made before 20 October 2019, and on cards up to firmware 4.11. Later
    downloads of the same days are right, so PurpleAir's own test decides: ATM is the lower of the two.
    """
    table, name = column.table, name_key(column.name)
    if not _CALIBRATION.search(name):
        return values
    is_atm, is_card = "atm" in name, bool(table.find("UTCDateTime"))
    twins = (each for each in table.columns if ("atm" in name_key(each.name)) != is_atm)
    pattern = _CALIBRATION.sub("*", name)
    twin = next((each for each in twins if _CALIBRATION.sub("*", name_key(each.name)) == pattern), None)
    is_old = times < _LABELS_CORRECTED
    if firmware := table.find("firmware_ver"):
        is_old |= np.array([bool(re.match(r"[0-4]\b", cell)) for cell in firmware.cells])
    if twin is None:
        if is_card and is_old.any():
            raise InputError(
                f"{table.path}: PurpleAir's firmware before version 5 swapped the headings ATM and CF=1, and "
                f"{column.label} cannot be checked without the other; use the file as the sensor wrote it"
            )
        return values
    is_old |= is_card and (column.position < twin.position) == is_atm  # a card's first set is always CF=1
    others = twin.numbers(missing=True)
    swapped = is_old & (values > others if is_atm else values < others)
    if swapped.any():
        table.notes.append(
            f"{table.path.name}: in {swapped.sum()} rows {column.label} is read from {twin.label}, because "
            "PurpleAir swapped these headings until late 2019, and ATM is the lower of the two"
        )
    return np.where(swapped, others, values)


PURPLEAIR = RecordSource(
    "purpleair",
    "PurpleAir",
    signatures=(signature("time_stamp | UTCDateTime | created_at", "PM* ATM* | PM* CF1* | PM* ALT*"),),
    time={"date": "time_stamp | UTCDateTime | created_at"},
    stamps="start",
    zone="UTC",
    site_code=("sensor_index | mac_address",),
    # ATM is the calibration meant for outdoor air; A and B are the sensor's two counters.
    value="PM* ATM | PM* ATM A | PM* ATM B | PM* ALT | PM* ALT A | PM* CF1 | PM* CF1 A",
    correct=_unswap_calibrations,
    cautions={
        "PM*": "is taken as it is, with no correction for humidity or against a reference monitor",
        "*temp* | *humidity*": "is measured inside the sensor, which is warmer and drier than outdoor air",
    },
    units={"particles": "ug/m3"},
    missing=(),
    weather={
        "temperature": WeatherColumn("current_temp_f | temperature | temperature_a", "degF"),
        "relative_humidity": WeatherColumn("current_humidity | humidity | humidity_a", "percent"),
        "pressure": WeatherColumn("pressure | pressure_a", "hPa"),
    },
)
