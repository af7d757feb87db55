"""Gases that are forecast from shapes, against the same gases solved."""

import numpy as np
import pytest

from leakcfd.fv.sensitivity.forecast import Forecaster
from leakcfd.fv.transport.equation import Species
from leakcfd.leak.passage.fate import Fate
from leakcfd.leak.passage.porous import porous_passage
from leakcfd.leak.solve import Workspace
from validation.solver.cracks import random_crack
from validation.uncertainty.differences import random_cavity


@pytest.mark.parametrize(("leak", "seed"), [(random_crack, 0), (random_crack, 4), (random_cavity, 2)])
def test_mended_shapes_close_in_on_the_solved_gas_and_stay_within_their_doubts(leak, seed):
    rng, passage = np.random.default_rng(seed), porous_passage(leak(seed), Workspace())
    domain, flow = passage.domain, passage.ladder.rough_flow()
    species = Species(2e-5, dict.fromkeys(domain.walls, 1e-4), dict.fromkeys(domain.porous, 0.1))
    first = Fate(flow, species, (domain.inlet, domain.outlet))
    shapes = Forecaster(first.transport)
    for rates in species.rates * 10 ** rng.uniform(-2, 1.5, (3, len(species.rates))):
        solved = Fate(flow, species.with_rates(rates), first.ends)
        for ask, expected in ((shapes.shares, solved.shares), (shapes.slopes, solved.slopes)):
            for _ in range(30):
                if (found := ask(rates)).doubts.max() < 1e-5 or not shapes.mend(found):
                    break
            assert found.doubts.max() < 1e-5
            assert np.all(np.abs(found.values - expected) < found.doubts + 1e-9)
        passed, doubts, _ = shapes.penetrations(np.array([species.rates, rates]))
        assert np.all(np.abs(passed - [first.shares[0], solved.shares[0]]) < doubts + 1e-9)
