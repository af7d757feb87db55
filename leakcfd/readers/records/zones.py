"""Time zones: their offsets, summer time, and the words that name them in a line of prose.

Records are kept in local standard time, as agencies and EPW files keep theirs.
"""

import re
from collections.abc import Iterator
from datetime import UTC, timedelta, timezone, tzinfo
from functools import cache, lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from leakcfd.arrays import Bools, Floats
from leakcfd.errors import InputError
from leakcfd.readers.records.timeline import DAY, EPOCH, HOUR, format_time
from leakcfd.readers.tables.table import DataTable

# Hours ahead of UTC. CST is taken as American; IST has three meanings and is left out.
_STANDARD = {
    "Z": 0,
    "UTC": 0,
    "UT": 0,
    "GMT": 0,
    "WET": 0,
    "CET": 1,
    "MEZ": 1,
    "EET": 2,
    "JST": 9,
    "KST": 9,
    "AEST": 10,
}
_STANDARD |= {"EST": -5, "CST": -6, "MST": -7, "PST": -8, "AKST": -9, "HST": -10, "NZST": 12}
_SUMMER = {"BST": 1, "WEST": 1, "CEST": 2, "MESZ": 2, "EEST": 3, "AEDT": 11, "NZDT": 13}
_SUMMER |= {"EDT": -4, "CDT": -5, "MDT": -6, "PDT": -7, "AKDT": -8}
ZONE_NAMES = tuple(_STANDARD | _SUMMER)
TIMEZONE_ADVICE = 'set timezone to the site\'s zone, such as "Europe/London" or "UTC-8"'

# The zone meant by "... Time", by "... Standard Time", and by "... Daylight Time" or "... Summer Time".
_SPELT_OUT = {
    "greenwich": ("GMT", "GMT", ""),
    "universal": ("UTC", "UTC", ""),
    "zulu": ("UTC", "", ""),
    "eastern": ("America/New_York", "EST", "EDT"),
    "central": ("America/Chicago", "CST", "CDT"),
    "mountain": ("America/Denver", "MST", "MDT"),
    "pacific": ("America/Los_Angeles", "PST", "PDT"),
    "alaska": ("America/Anchorage", "AKST", "AKDT"),
    "hawaii": ("HST", "HST", ""),
    "british": ("Europe/London", "", "BST"),
    "western european": ("WET", "WET", "WEST"),
    "central european": ("CET", "CET", "CEST"),
    "eastern european": ("EET", "EET", "EEST"),
    "india": ("Asia/Kolkata", "Asia/Kolkata", ""),
    "china": ("Asia/Shanghai", "Asia/Shanghai", ""),
    "beijing": ("Asia/Shanghai", "Asia/Shanghai", ""),
    "japan": ("JST", "JST", ""),
    "korea": ("KST", "KST", ""),
    "australian western": ("Australia/Perth", "Australia/Perth", ""),
    "australian central": ("", "Australia/Darwin", "UTC+10:30"),
    "australian eastern": ("", "AEST", "AEDT"),
    "new zealand": ("Pacific/Auckland", "NZST", "NZDT"),
}
_KIND = r"standard|daylight(?:[ -]savings?)?|summer|winter|mean|prevailing|local"
_KNOWN = re.compile(
    rf"\b({'|'.join(_SPELT_OUT)})[ -]+(?=time|{_KIND})(?:({_KIND})\b)?"
    r"(?:[ -]*time\b(?![ -](?:series|steps?|scale))|(?:(?<=standard)|(?<=daylight))(?=\s*($|[,;.)\]])))",
    re.IGNORECASE,
)
# These make another zone of a known name, as in "SA Pacific Standard Time".
_ELSEWHERE = re.compile(r"\b(aus|australian?|sa|west(ern)?|central|brazil|indonesian?)\W+$", re.IGNORECASE)
_ANY_TIME = re.compile(
    rf"\b([^\W\d]+)\s+(?:({_KIND})\s+)?time\b(?![ -](?:series|steps?|scale))", re.IGNORECASE
)
_REGIONS = re.compile(
    r"(east|west)(ern)?|central|europe(an)?|(austral|americ|afric|as|ind|arab|indones|russ|kore)i?an?|"
    r"uk|us|irish|german|french|islands?|gulf|arizona|newfoundland|hawaiian|aleutian|brasilia|solar",
    re.IGNORECASE,
)
_ORDINARY = re.compile(
    r"\w+(ing|ed|tion|ment|al|ure|nce|ly)|\w{1,3}|date|start|stop|begin|first|last|over|versus|with|against|"
    r"through|sample|scan|response|record|report|export|download|print|update|test|rise|fall|lead|dead|down|"
    r"peak|mean|average|unix|epoch|clock|logger|system|device|monitor|site|current|data|ozone|standard|"
    r"cycle|delay|dwell|hold|flush|purge|warmup|decay|analysis|night|full|part|each|this|same|your",
    re.IGNORECASE,
)
_SEASONAL = re.compile(
    r"\b(daylight[ -](savings?|time)|(summer|winter|prevailing) time"
    r"|(sommer|winter)zeit|\w+europäische zeit|heure d.(été|hiver))\b",
    re.IGNORECASE,
)
_IANA = re.compile(
    r"(?<![a-z])(?:(Africa|America|Antarctica|Asia|Atlantic|Australia|Europe|Indian|Pacific|Etc|US|Canada|Brazil)"
    r"(?:/[A-Z](?:[\w+-]*\w)?){1,2}(?: [A-Z]+)?|[ECMP]ST\d[ECMP]DT)",
    re.IGNORECASE,
)
_UNLISTED = (
    "IST|IDT|AST|ADT|NST|NDT|HDT|ACST|ACDT|AWST|SAST|SGT|HKT|PKT|MYT|NPT|MSK|BRT|CLT|CLST|WIB|WITA|LDT|"
    "WAT|CAT|EAT|ICT|PHT"
)
_SHORT = re.compile(
    rf"(?<![^\W_])((?i:{'|'.join(ZONE_NAMES[1:])})|{_UNLISTED}|[A-Z]{{1,3}}T)"
    r"(\s?[-+]\d\d?(?::?\d\d)?(?![\d:-]|\.\d))?(?![^\W_]|\.\w)"
)
_ALSO_WORDS = ("WEST", "WET", "UT", "EST", "CET")
_SAYS_SO = re.compile(
    r"\b(?:(?:data|times?|(?:time)?stamps?|hours|(?:time)?zone|tz)\W+(?:(?:are|is)\W+)?(?:in\W+)?)$",
    re.IGNORECASE,
)
_DENIED = re.compile(
    r"\b(not|no|never|add|subtract|behind|ahead|than|(convert|shift|offset|hour)\w* from)\b[^,;.(]*$",
    re.IGNORECASE,
)
_SHIFTED = re.compile(r"\s*(minus|plus|offset|[-+]\s*\d(?!\d{3}))", re.IGNORECASE)
_OF_THE_DOWNLOAD = re.compile(
    r"(download|export|generat|creat|print|retriev|updat|access|issu|modifi)\w*[^;]*\d[^;]{0,6}$",
    re.IGNORECASE,
)


@lru_cache(maxsize=64)
def fixed_offset(text: str) -> float | None:
    """Return the seconds ahead of UTC of `Z`, `PDT`, `-08:00` or `UTC+1`, or None for any other text."""
    match = re.fullmatch(r"([A-Z]*)\s?(?:([-+])(\d\d?):?(\d\d)?)?", text.strip().upper())
    if not match or (match[1] and match[1] not in ZONE_NAMES):
        return None
    if not match[2]:
        return (_STANDARD | _SUMMER)[match[1]] * HOUR if match[1] else None
    seconds = int(match[3]) * HOUR + int(match[4] or 0) * 60
    return None if seconds > 14 * HOUR else -seconds if match[2] == "-" else seconds


def find_zone(name: str) -> tzinfo | None:
    """Return the zone of an IANA name, an offset or an abbreviation, or None. PDT gives its standard time."""
    if (offset := fixed_offset(name)) is not None:
        return timezone(timedelta(seconds=offset - HOUR * (name.strip().upper() in _SUMMER)))
    for spelling in (name, name.title()):
        try:
            return ZoneInfo(spelling)
        except (KeyError, ValueError, OSError):
            continue
    return None


def named_zone(name: str, key: str) -> tzinfo:
    """Return the zone that the user's `key` names, or raise an `InputError`."""
    if zone := find_zone(name):
        return zone
    raise InputError(f'{key} = "{name}" is not a known zone; write it as "Europe/London" or "UTC-8"')


def standard_offset(zone: tzinfo, seconds: float) -> float:
    """Return a zone's winter offset from UTC (s), around a time in seconds since 1970."""
    moments = (EPOCH.replace(tzinfo=UTC) + timedelta(seconds=seconds + days * DAY) for days in (-120, 0, 120))
    return min((moment.astimezone(zone).utcoffset() or timedelta()).total_seconds() for moment in moments)


def format_offset(offset: float) -> str:
    """Return an offset (s) as text, such as "UTC+5:30"."""
    hours, minutes = divmod(round(abs(offset) / 60), 60)
    return "UTC" + f"{'-' if offset < 0 else '+'}{hours}" * bool(offset) + f":{minutes:02}" * bool(minutes)


def zone_of_place(name: str) -> tzinfo | None:
    """Return the zone if its name shows a site's standard time. UTC and UTC+2, for instance, do not."""
    offset = fixed_offset(name)
    is_offset = offset is not None and (
        name.strip().upper() in ("Z", "UT", "UTC", "GMT") or not name.isalpha()
    )
    return None if is_offset or name.upper().startswith("ETC/") else find_zone(name)


def wall_clock_offsets(clock: Floats, zone: tzinfo) -> Floats | None:
    """Return the offset from UTC (s) of each stamp of a zone's clocks, or None if the clocks skip one."""
    order = np.arange(len(clock))[:: 1 if clock[0] <= clock[-1] else -1]
    hours, hour_of = np.unique(clock[order] // HOUR, return_inverse=True)
    moments = [EPOCH + timedelta(hours=hour) for hour in hours]
    first, second = (
        np.array([(zone.utcoffset(at.replace(fold=fold)) or timedelta()).total_seconds() for at in moments])[
            hour_of
        ]
        for fold in (0, 1)
    )
    if (first < second).any():  # a stamp in the hour that the clocks skip
        return None
    offsets = first.copy()
    twice = np.flatnonzero(first > second)
    for hour in np.unique(hour_of[twice]):
        rows = twice[hour_of[twice] == hour]
        second_pass = rows[1:][np.cumsum(np.diff(clock[order[rows]]) <= 0) > 0]
        offsets[second_pass] = second[second_pass]
    return offsets[np.argsort(order)]


def check_for_summer_time(table: DataTable, clock: Floats) -> None:
    """Refuse stamps with no zone that repeat an hour as summer time ends, and warn if they skip one."""
    if sign := _repeated_hour(clock):
        raise InputError(
            f'{table.path}: {sign}; set timezone to the site\'s zone, such as "America/Los_Angeles", '
            "or drop the row"
        )
    if sign := _skipped_hour(clock):
        table.notes.append(f"{table.path.name}: {sign}; if the file follows summer time, {TIMEZONE_ADVICE}")


def sign_of_summer_time(clock: Floats) -> str | None:
    """Return a description of an hour that repeats or is skipped when clocks change, or None."""
    return _repeated_hour(clock) or _skipped_hour(clock)


def _repeated_hour(clock: Floats) -> str | None:
    """Describe a time that comes twice when clocks go back, unless other times repeat too."""
    times, counts = np.unique(clock, return_counts=True)
    if len(twice := times[counts > 1]) and _is_when_clocks_change(twice).all():
        return f"{format_time(EPOCH, twice[0])} comes twice, as it does when summer time ends"
    return None


def _skipped_hour(clock: Floats) -> str | None:
    """Describe an hour absent when clocks go forward, unless it is absent on other days too."""
    times = np.unique(clock)
    if len(steps := np.diff(times)) < 2:
        return None
    step = np.median(steps)
    absent = times[:-1][steps == HOUR + step] + step
    is_change = _is_when_clocks_change(absent) & (absent % DAY >= HOUR)
    if len(found := absent[is_change & ~np.isin(absent % DAY, absent[~is_change] % DAY)]):
        return f"an hour is absent before {format_time(EPOCH, found[0] + HOUR)}, as when summer time begins"
    return None


def _is_when_clocks_change(times: Floats) -> Bools:
    """Return which times (s since 1970) fall early on a Sunday in spring or autumn."""
    month = (times // DAY).astype("datetime64[D]").astype("datetime64[M]").astype(int) % 12 + 1
    is_sunday = times // DAY % 7 == 3
    return is_sunday & np.isin(month, (3, 4, 9, 10, 11)) & (times % DAY <= 3 * HOUR)


class Mention(NamedTuple):
    """Words in a line of prose that name a time zone, or seem to."""

    words: str  # as written
    zone: str = ""  # as `find_zone` takes it; empty if it is unknown, or may not be the stamps'
    is_of_stamps: bool = False  # it follows words such as "times are in"
    is_incidental: bool = False  # it dates the download


def mentions_in(line: str, *, abbreviations: bool = True) -> list[Mention]:
    """Return every mention of a zone in a line, known or not."""
    line = rest = line.replace("−", "-")
    found = []
    for finder in (_places, _known_names, _other_names, *[_abbreviations] * abbreviations):
        # An underscore is part of an IANA name, and elsewhere stands for a space.
        for match, zone in [*finder(rest if finder in (_places, _abbreviations) else rest.replace("_", " "))]:
            words = line[match.start() : match.end()]
            before, after = line[: match.start()], line[match.end() :]
            is_incidental = bool(_OF_THE_DOWNLOAD.search(before))
            is_sure = not (is_incidental or _DENIED.search(before) or _SHIFTED.match(after))
            found.append(Mention(words, zone * is_sure, bool(_SAYS_SO.search(before)), is_incidental))
            # Blanked, so that the GMT of "Etc/GMT+5" is not found again.
            rest = rest[: match.start()] + "#" * len(match[0]) + rest[match.end() :]
    return found


def without_zones(line: str) -> str:
    """Return a line with its mentions of zones removed."""
    for mention in mentions_in(line):
        line = line.replace(mention.words, "")
    return line


def _places(line: str) -> Iterator[tuple[re.Match[str], str]]:
    """Yield each IANA name in a line, such as Europe/Rome, with its zone or "" if it is unknown."""
    for match in _IANA.finditer(line):
        short = _IANA.match(line, match.start(), match.start() + len(match[0].split()[0])) or match
        known = [(each, _iana_names().get(each[0].lower().replace(" ", "_"), "")) for each in (match, short)]
        if found := next((each for each in known if each[1]), None):
            yield found
        elif short[0].istitle() and not _IANA.match(short[0].split("/")[-1] + "/X"):  # not Asia/Pacific
            yield short, ""


@cache
def _iana_names() -> dict[str, str]:
    return {name.lower(): name for name in available_timezones()}


def _known_names(line: str) -> Iterator[tuple[re.Match[str], str]]:
    """Yield each name such as "Pacific Daylight Time" in a line, with its zone or "" if it is in doubt."""
    for match in _KNOWN.finditer(line):
        kind = (match[2] or "").lower()
        which = 1 if kind in ("standard", "winter") else 2 if kind.startswith(("daylight", "summer")) else 0
        yield match, "" if _ELSEWHERE.search(line[: match.start()]) else _SPELT_OUT[match[1].lower()][which]


def _other_names(line: str) -> Iterator[tuple[re.Match[str], str]]:
    """Yield likely names of unknown zones: a place before "Time", or a name before a final "Time"."""
    for match in _ANY_TIME.finditer(line):
        word, kind = match[1], (match[2] or "").lower()
        is_name = word[0].isupper() and not _ORDINARY.fullmatch(word) and match[0].endswith(("Time", "TIME"))
        ends = re.match(r"\s*($|[,;.)\]])", line[match.end() :])
        if kind != "local" and (_is_place(word) or (is_name and (kind or ends))):
            yield match, ""


def _is_place(word: str) -> bool:
    if _REGIONS.fullmatch(word):
        return True
    is_proper = word[0].isupper() and not _ORDINARY.fullmatch(word)
    return is_proper and any(word.lower() in re.split("[/_]", name) for name in _iana_names())


def _abbreviations(line: str) -> Iterator[tuple[re.Match[str], str]]:
    """Yield each abbreviation such as PDT in a line, with its zone or "" if it is unknown or in doubt."""
    for match in _SHORT.finditer(line):
        name, before, after = match[1].upper(), line[: match.start()], line[match.end() :]
        is_led_in, is_listed = _SAYS_SO.search(before), name in ZONE_NAMES
        ends = not re.match(r"\s*[^\W\d]", after)
        zone = match[0].upper() if is_listed and fixed_offset(match[0]) is not None else ""
        if name not in _ALSO_WORDS:
            is_meant = len(name) == 2 or re.search(
                r"(?i)\b(in|(time)?zone|tz)\W+$", before
            )  # not "data: OUT"
            if is_listed or re.fullmatch(_UNLISTED, name) or (is_led_in and ends and is_meant):
                yield match, zone
        elif not match[1].isupper():
            if is_led_in and ends and name in ("EST", "CET"):
                yield match, zone
        elif is_led_in and ends:
            yield match, zone
        elif name in ("EST", "CET"):  # among other capitals it may be French, or an estimate
            yield match, "" if re.search(r"\b[A-Z]{2,}[ _]$|\w_$", before) else zone
        elif ends and name != "UT":
            yield match, ""


def words_on_zones(text: str) -> str | None:
    """Return words, such as "daylight saving", that bear on the zone without naming one; or None."""
    found = _SEASONAL.search(text) or re.search(r"time ?zone|\b(utc|gmt|dst)\b", text, re.IGNORECASE)
    return found[0] if found else None
