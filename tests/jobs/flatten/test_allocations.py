"""The budget holds for each allocation of another program's signal, by a plain receiver and by 3GPP's test."""

import numpy as np
import pytest
from foreign import cells_of, evm, ofdm, qam
from meters import evm_3gpp

import lowcrest as lc
from lowcrest._base.jit.buffers import guarded

NR, SLOT = [44, *[36] * 13], lc.Frame.standard("nr", resource_blocks=24, carrier_spacing=30e3, window=4)
EACH_SOLVER = pytest.mark.parametrize("solver", [lc.MinPMEPR(effort="low"), lc.ClipFilter()], ids=lambda by: by.name)


def received(cells, budget, solver):
    flat = lc.flatten(ofdm(cells, NR).astype(np.complex64), SLOT, limits=lc.Limits(evm=budget), solver=solver)
    return flat, cells_of(flat.samples, 512, NR, len(cells))


@EACH_SOLVER
def test_a_weak_user_keeps_the_budget_in_each_block_and_slot(solver):
    cells = qam(31, 512, range(-144, 96), levels=8) + qam(31, 512, range(96, 144), levels=16) / 2
    with guarded():
        _, seen = received(cells, 0.03, solver)
    errors = [
        evm(seen[m : m + 14, n : n + 12], cells[m : m + 14, n : n + 12])
        for m in (0, 14, 28)
        for n in range(112, 400, 12)
    ]
    assert 0.028 < np.median(errors) < max(errors) <= 0.03


@EACH_SOLVER
@pytest.mark.parametrize("levels", [2, 8])
def test_a_weak_control_symbol_keeps_the_budget(solver, levels):
    cells = qam(14, 512, range(-144, 144), levels=levels)
    cells[0] = qam(1, 512, range(-144, 144), seed=1)[0] / 2
    assert 0 < evm(received(cells, 0.15, solver)[1][0], cells[0]) <= 0.15


@EACH_SOLVER
def test_each_constellation_has_its_limit_and_passes_3gpps_test(solver):
    cells = qam(14, 512, range(-144, 84)) + qam(14, 512, range(84, 144), levels=16)
    references = np.zeros(cells.shape, bool)
    references[[2, 11], 112:400:2] = True
    cells[references] = qam(14, 512, range(-144, 144), seed=1)[references]  # The frame does not name them.
    data, is_dense = (cells != 0) & ~references, np.arange(512) >= 256 + 84
    users = {"qpsk": data & ~is_dense, "256qam": data & is_dense}
    flat, _ = received(cells, {"qpsk": 0.15, "256qam": 0.03}, solver)
    read = evm_3gpp(flat.samples, cells, references, users, standard="nr", prefix=NR)
    assert 0.13 < read["qpsk"] < 0.175
    assert 0.025 < read["256qam"] < 0.035
    assert flat.played_pmepr_db < received(cells, 0.03, solver)[0].played_pmepr_db - 1.5


def test_a_link_with_no_snr_takes_what_clipping_needs():
    cells = qam(14, 64, range(-24, 24), levels=4)
    given, frame = np.tile(np.pad(ofdm(cells, 16), 100), 2), lc.Frame(fft_size=64, prefix=16, window=2, pilots={5: 1})
    linked, clipped = (
        lc.flatten(given, frame, limits=limits, solver=lc.MinPMEPR(effort="low"))
        for limits in (lc.Limits(link=lc.Link()), lc.Limits(evm=0.125))
    )
    assert linked.played_pmepr_db < clipped.played_pmepr_db - 1


def test_a_link_asks_for_pilots_that_it_cannot_tell_and_holds_those_that_it_can():
    def moved(cells, **options):
        frame, limits = lc.Frame(fft_size=64, prefix=16, window=2, **options), lc.Limits(link=lc.Link(18))
        flat = lc.flatten(ofdm(cells, 16), frame, limits=limits, solver=lc.MinPMEPR(effort="low"))
        return (abs(cells_of(flat.samples, 64, 16, len(cells)) - cells) > 1e-9).any(0)

    qpsk, dense = (qam(12, 64, range(-24, 24), levels=levels) for levels in (2, 4))
    for cells in qpsk, dense:
        with pytest.raises(lc.InputError, match="--pilots"):
            moved(cells)
    dense[:, [12, 40]], qpsk[:, 40] = qpsk[:, [12, 40]], 1.4 * qpsk[:, 40]
    for is_moved in moved(dense), moved(qpsk, pilots={-20: 1}):
        assert (np.flatnonzero(~is_moved[8:56]) + 8).tolist() == [12, 40]
    with pytest.raises(lc.InputError, match="constellation"):
        moved(np.random.default_rng(0).normal(size=(12, 64, 2)) @ [1, 1j], pilots={-20: 1})


@pytest.mark.parametrize("window", [2, 8])
def test_a_window_gets_a_note_just_when_it_fails_3gpps_test(window):
    prefixes, cells = [40, *[36] * 6], qam(14, 512, [*range(-150, 0), *range(1, 151)], levels=16)
    frame = lc.Frame.standard("lte", resource_blocks=25, window=window)
    given = ofdm(cells, prefixes).astype(np.complex64)
    flat = lc.flatten(given, frame, limits=lc.Limits(evm=0.034), solver=lc.ClipFilter())
    read = evm_3gpp(flat.samples, cells, cells != 0, {0: cells != 0}, standard="lte", prefix=prefixes)
    assert ("longest harmless window is 2 " in "".join(flat.notes)) == (read[0] > 0.035) == (window > 2)
