import dataclasses

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lowcrest as lc
from lowcrest._jobs.multisine.design import posed
from lowcrest._signal.comb import Comb
from lowcrest._solvers.search.kinds import Kind
from lowcrest._solvers.search.strategies.choice import SPECIAL
from lowcrest._solvers.search.units import Crowding


@settings(max_examples=300)
@given(
    st.builds(
        Kind,
        rows=st.sampled_from([1, 1, 4]),
        symbols=st.sampled_from([1, 4, 200]),
        carriers=st.just(1024),
        length=st.sampled_from([2048, 8192]),
        span=st.just(1000),
        crowding=st.sampled_from([Crowding(8, 8), Crowding(500, 500)]),
    ),
    st.sampled_from([0.02, 1]),
)
def test_the_order_of_the_special_strategies_does_not_matter(kind, effort):
    kind = kind._replace(has_signal_limits=kind.has_signal_limits or kind.has_receive_filter)
    kind = kind._replace(is_limited=kind.is_limited or kind.has_signal_limits)
    assert sum(strategy.applies(kind, effort) for strategy in SPECIAL) <= 1


def test_a_copy_of_a_multisines_problem_keeps_its_goal():
    problem, _ = posed(Comb.of(np.arange(1, 12), real=True, narrowness=8), np.ones(11), 0, noise_like=False)
    copied = dataclasses.replace(problem, carrier_spacing=2.0)
    np.testing.assert_array_equal(lc.design(copied).waveform.symbols, lc.design(problem).waveform.symbols)


def train_under(limit):
    cells, limits = lc.random_symbols("qpsk", (4, 1, 32)), lc.Limits(reserved_share=0.75, sidelobes=limit)
    problem = lc.Problem(cells, np.arange(32) % 4 > 0, oversampling=4, limits=limits, train=True)
    return lc.design(problem, lc.MinPMEPR(effort=0.05))


def test_a_subclass_that_keeps_the_term_is_held_as_its_base():
    class Named(lc.SidelobeLimit):
        label = "my sidelobes"

    ours, theirs = train_under(lc.SidelobeLimit(-25, 0.1)), train_under(Named(-25, 0.1))
    np.testing.assert_array_equal(theirs.waveform.symbols, ours.waveform.symbols)
    assert (theirs.checks[0].label, theirs.checks[0].reached_db) == ("my sidelobes", ours.checks[0].reached_db)


def test_a_subclass_with_its_own_term_is_held_and_judged_by_that():
    class OnlyOneLag(lc.SidelobeLimit):
        def term(self, grid):
            every = super().term(grid)

            def first(samples):
                ratios, pullback = every(samples)
                return ratios[:1], lambda weights: pullback(np.pad(weights, (0, ratios.size - 1)))

            return first

    class Heir(OnlyOneLag):
        pass

    result = train_under(Heir(-25, 16 / 128))
    y = result.waveform.samples
    direct = 20 * np.log10(abs((y[:, 16:] * y[:, :-16].conj()).sum(1)) / (abs(y) ** 2).sum(1))
    assert result.checks[0].reached_db == pytest.approx(direct)
    assert direct.max() <= -25
