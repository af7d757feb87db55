"""A user's CONTAM project, and the leaks that were put into it, as a printed summary and as charts."""

import textwrap
from collections.abc import Iterator, Sequence

from leakcfd.building.contam.edit import Record, path_numbers
from leakcfd.report.chart.marks import COLOURS, Boxes, Chart, Mark, Points, Scale, named, numbers
from leakcfd.report.text import columns, number


def summary(document: Record) -> str:
    """Return the text that ``leakcfd contam`` prints: what a project holds, or what was changed in it."""
    if not document["leaks"]:
        return "\n\n".join(_contents(document))
    blocks = [f"Wrote {', '.join(document['files'])}" if document["files"] else "No copy was written."]
    for leak in document["leaks"]:
        blocks += [textwrap.fill(" ".join(_changes(leak)), 100), _path_table(leak)]
    notes = [
        textwrap.fill(note, 100, initial_indent="- ", subsequent_indent="  ") for note in document["notes"]
    ]
    return "\n\n".join(filter(None, [*blocks, _zone_table(document), "\n".join(notes)]))


def _contents(document: Record) -> Iterator[str]:
    yield f"{document['project']}: a project of CONTAM {document['contam_version']}"
    rows = [["Flow element", "Type", "Paths", "To outdoors", "With a filter", "Their numbers"]]
    for element in document["flow_elements"]:
        paths = element["paths"]
        outer = sum("outdoors" in (path["from"], path["to"]) for path in paths)
        counts = map(str, (len(paths), outer, sum(bool(path["own_filter"]) for path in paths)))
        rows.append([element["name"], element["type"], *counts, _listed(paths) if paths else ""])
    yield columns(rows)
    species = [
        [one["name"], number(one["simulated"]), one["is"] or "not known: say with --species"]
        for one in document["species"]
    ]
    yield columns([["Species", "Simulated", "Taken to be"], *species]) if species else "  It has no species."
    yield "To give an element's paths a leak's penetration, add --leak ELEMENT=CASE."


def _listed(paths: Sequence[Record]) -> str:
    return path_numbers([path["number"] for path in paths]).partition(" ")[2]


def _changes(leak: Record) -> Iterator[str]:
    """Yield the sentences that say what was changed for one flow element."""
    paths = leak["paths"]
    yield f"{leak['element']} has the leak of {leak['case']}."
    if leak["species"]:
        species = "; ".join(
            name if name == pollutant else f"{name}, as {pollutant}"
            for name, pollutant in leak["species"].items()
        )
        each = f"Each of its {len(paths)} paths" if len(paths) > 1 else "Its path"
        yield f"{each} has a filter for {species}."
        if combined := [path["number"] for path in paths if path["own_filter"]]:
            yield f"That is in series with the filter that was on {path_numbers(combined)}."
    if new := leak["replaced"]:
        yield (
            f"The element was {new['was']}, and is now {new['type']}: {new['width']:.4g} m of the crack for "
            f"each unit of a path's multiplier. It passes the same air at 4 Pa, and "
            f"{new['flow_ratio_at_50_pa']:.3g} times as much at 50 Pa."
        )
    else:
        yield "The element is unchanged."
    if air := leak["airflow"]:
        yield f"Its paths pass {air['before']:.4g} kg/s of air before, and {air['after']:.4g} after."


def _path_table(leak: Record) -> str:
    """Return each path's penetration of each species. Paths with the same figures share a row."""
    if not leak["species"]:
        return ""
    has_intervals = any(keys["interval"] for path in leak["paths"] for keys in path["species"].values())
    alike: dict[tuple[str, ...], list[Record]] = {}
    for name in leak["species"]:
        for path in leak["paths"]:
            keys = path["species"][name]
            cells = (
                name,
                _span(keys["pressures"], ".3g"),
                _span(keys["range"], ".3f"),
                f"{keys['penetration']:.3f}",
                *[_span(keys["interval"] or (), ".3f")] * has_intervals,
            )
            alike.setdefault(cells, []).append(path)
    header = ["Paths", "Between", "Species", "Pressure, Pa", "Penetration", "In the filter"]
    rows = [header + ["Its 90 % interval"] * has_intervals]
    for cells, paths in alike.items():
        ends = {f"{path['from']} and {path['to']}" for path in paths}
        rows.append([_listed(paths), ends.pop() if len(ends) == 1 else "several zones", *cells])
    over = "the pressures, and over the case's own ranges" if has_intervals else "the pressures"
    return f"{columns(rows)}\n  Ranges hold nine tenths of what enters the path, over {over}."


def _span(ends: Sequence[float], spec: str) -> str:
    """Return a range as "1 to 2", or as one number if its ends print alike."""
    return " to ".join(dict.fromkeys(format(end, spec) for end in ends))


def _zone_table(document: Record) -> str:
    """Return each zone's mean before and after, for the species that have a filter or that changed."""
    means = document["zone_means"]
    shown = {name for leak in document["leaks"] for name in leak["species"]}
    shown |= {
        one["species"] for one in means if abs(one["after"] - one["before"]) > 1e-4 * abs(one["before"])
    }
    rows = [
        [
            one["zone"],
            one["species"],
            *(f"{number(one[when])} {one['unit']}" for when in ("before", "after")),
            f"{one['after'] / one['before'] - 1:+.1%}" if one["before"] > 0 else "",
        ]
        for one in means
        if one["species"] in shown
    ]
    return columns([["Zone", "Species", "Mean before", "Mean after", "Change"], *rows]) if rows else ""


def charts(document: Record) -> list[Chart]:
    """Return a chart of each species' penetration by path."""
    found = []
    for name in dict.fromkeys(name for leak in document["leaks"] for name in leak["species"]):
        paths = [path for leak in document["leaks"] for path in leak["paths"] if name in path["species"]]
        paths.sort(key=lambda path: path["number"])
        place, across = numbers(range(len(paths))), named([str(path["number"]) for path in paths], "Path")
        low, high = numbers([path["species"][name]["range"] for path in paths]).T
        marks: list[Mark] = [
            Boxes("Nine tenths of what enters", place - 0.3, place + 0.3, low, high, colour="#b8c2cc"),
            Points(
                "In the filter",
                place,
                [path["species"][name]["penetration"] for path in paths],
                colour=COLOURS[0],
            ),
        ]
        found.append(
            Chart(name, f"Penetration of {name}", across, Scale("Penetration", limits=(0, 1)), marks)
        )
    return found
