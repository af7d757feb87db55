"""A figure of curves and its table, written from the same numbers."""

from collections.abc import Mapping
from typing import Any

from leakcfd.arrays import Floats
from validation.harness import Run

Curves = Mapping[str, Floats]


def draw(
    run: Run, name: str, title: str, x: Floats, panels: Mapping[str, Curves], **axes_settings: Any
) -> None:
    """One panel for each entry of ``panels``, which maps its title to labelled curves over ``x``."""
    with run.figure(name, title, columns=len(panels), **axes_settings) as all_axes:
        for axes, (heading, curves) in zip(all_axes, panels.items(), strict=True):
            axes.set_title(heading)
            for label, values in curves.items():
                axes.plot(x, values, label=label)
            axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.18), ncols=3)
    columns = {
        f"{heading}: {label}" if heading else label: values
        for heading, curves in panels.items()
        for label, values in curves.items()
    }
    run.table(name, {axes_settings["xlabel"]: x} | columns)
