import dataclasses

import numpy as np
import pytest

import lowcrest as lc
from lowcrest._problem.waveform import oversampling_for

CELLS = np.ones((2, 6))


def test_indices_and_masks_agree_and_reserved_values_are_ignored():
    by_mask = lc.Problem([[np.nan, 1, 2, np.inf]], [True, False, False, True])
    for indices in ([3, 0], {0, 3}, range(0, 4, 3)):
        problem = lc.Problem([[5, 1, 2, 7]], indices)
        assert (problem.reserved == by_mask.reserved).all()
        assert problem.symbols.tolist() == by_mask.symbols.tolist() == [[0, 1, 2, 0]]


def test_a_copy_with_changes_keeps_all_else():
    options = {"prefix": (2, 1), "window": 1, "converter": True, "train": True, "pri": 9.0, "frame": object()}
    options |= {"oversampling": 3, "carrier_spacing": 2.0, "loop": True}
    problem = lc.Problem([CELLS], [0], transmit_filter=[1, 2], **options)
    copy = dataclasses.replace(problem, limits=lc.Limits(reserved_share=0.1))
    assert {name: getattr(copy, name) for name in options} == options
    assert (copy.limits.reserved_share, copy.transmit_filter.tolist()) == (0.1, [1, 2])


def test_a_problem_keeps_its_own_copy():
    cells, mask = np.ones((1, 3), dtype=complex), np.array([[True, False, False]])
    problem = lc.Problem(cells, mask)
    cells[:], mask[:] = 9, True
    assert problem.symbols.tolist() == [[0, 1, 1]]
    assert problem.reserved.sum() == 1


@pytest.mark.parametrize(
    ("symbols", "reserved", "options", "says"),
    [
        ([[1, np.nan, 1]], [0], {}, r"symbols\[0, 1\] is"),
        ([1, 1, 1], [0], {}, r"needs \(\.\.\., M, N\)"),
        ([[1, 1], [1]], [0], {}, "differ in length"),
        ([["a", "b"]], [0], {}, "must hold numbers"),
        (CELLS, [True, False], {}, r"broadcasts to \(2, 6\)"),
        (CELLS, [6], {}, "carrier 6, which is out of range"),
        (CELLS, [-1], {}, "out of range"),
        (CELLS, [1, 1, 0, 0, 1, 1], {}, "astype"),
        (CELLS, [], {}, "No cell is reserved"),
        (CELLS, range(6), {}, "no informative energy"),
        ([[[1, 1]], [[1, 0]]], [0], {}, r"no informative energy in pulse \[1\]"),
        (CELLS, [0], {"oversampling": 2.5}, "whole number"),
        (CELLS, [0], {"oversampling": 10**12}, "the limit is"),
        (np.broadcast_to(1.0, (10**7, 100, 100)), [0], {}, "Split the batch"),
        (CELLS, [0], {"carrier_spacing": 0}, "above 0"),
        (np.ones((6, 1)), [0, 1], {}, "one column.*give it as a row"),
        (CELLS, [0], {"train": True}, r"\(\.\.\., P, M, N\)"),
        ([CELLS], [0], {"pri": 3}, "Set train=True"),
        ([CELLS], [0], {"train": True, "pri": 2.5, "prefix": 3}, "pri of at least 3 s"),
    ],
)
def test_bad_problems_are_refused(symbols, reserved, options, says):
    with pytest.raises(lc.InputError, match=says):
        lc.Problem(symbols, reserved, **options)


@pytest.mark.parametrize(
    ("limits", "says"),
    [
        ({"reserved_share": 47}, "47% is 0.47"),
        ({"reserved_share": [0.1, 0.2]}, "one for each pulse"),
        ({"amplitude": 3}, "pair"),
        ({"amplitude": (-1, 1)}, "negative"),
        ({"amplitude": (0, [1, 2])}, "upper amplitude has shape"),
        ({"amplitude": (2, 1)}, "lower end 2 is above the upper end 1"),
        ({"amplitude": (1, 1), "reserved_share": 0.1}, "reserved_share and amplitude contradict"),
        ({"notches": [(1, 2, 3)]}, "Notch objects"),
    ],
)
def test_bad_limits_are_refused(limits, says):
    with pytest.raises(lc.InputError, match=says):
        lc.Problem(CELLS, [0], limits=lc.Limits(**limits))


def test_a_sample_rate_must_be_a_whole_multiple_of_the_bandwidth():
    assert oversampling_for(500e6, 6 * (50e6 / 6)) == 10
    with pytest.raises(lc.InputError, match="nearest that is: 500 MHz"):
        oversampling_for(480e6, 50e6)


def test_a_pulse_with_no_fixed_cell_is_kept_from_vanishing():
    with pytest.warns(UserWarning, match="raised to 1% of the upper"):
        problem = lc.Problem(np.zeros((1, 8)), range(8), limits=lc.Limits(amplitude=(0, 2)))
    assert problem.limits.amplitude == (0.02, 2)
    sizes = abs(lc.design(problem, lc.MinPMEPR(effort="low")).waveform.symbols)
    assert ((sizes >= 0.02) & (sizes <= 2)).all()
