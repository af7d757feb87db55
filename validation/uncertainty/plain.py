"""Solves that can judge an interval or a slope, since they owe nothing to the shapes that those rest on."""

from typing import Any

from leakcfd.leak.passage.flows import Passage, Workspace
from leakcfd.leak.passage.inference import Fates


class PlainWorkspace(Workspace):
    """Its cases share their flow, but no gas is inferred from another."""

    def passage(self, *arguments: Any, **options: Any) -> Passage:
        passage = super().passage(*arguments, **options)
        passage.fates = Fates((passage.domain.inlet, passage.domain.outlet), passage.ladder.rough_flow)
        return passage
