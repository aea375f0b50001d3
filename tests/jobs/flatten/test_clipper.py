"""The compiled path of a stream, against the general one that poses each pulse as a problem."""

import dataclasses

import numpy as np
import pytest
from foreign import cells_of, ofdm, qam
from problems import noise

import lowcrest as lc
from lowcrest._base.jit.buffers import guarded
from lowcrest._jobs.flatten import blocks
from lowcrest._jobs.flatten.clipper import Clipper
from lowcrest._signal.energies import energies

WIFI = lc.Frame.standard("802.11a")
SLOT = lc.Frame.standard("nr", resource_blocks=11, carrier_spacing=30e3, window=4)
EVM = lc.Limits(evm=0.12)


def signal(count, size, carriers, prefix, **options):
    return ofdm(qam(count, size, carriers, levels=4), prefix, **options).astype(np.complex64)


def flattened(samples, frame, **options):
    return lc.flatten(samples, frame, solver=lc.ClipFilter(), **{"limits": EVM, "threads": 1, **options})


CASES = {
    "pilots, and a long last pulse": (signal(150, 64, [*range(-26, 0), *range(1, 27)], 16), WIFI, {}),
    "idle cells, two prefixes": (signal(47, SLOT.fft_size, range(-66, 20), SLOT.prefix), SLOT, {"idle": True}),
    "capped": (
        signal(28, SLOT.fft_size, range(-66, 20), SLOT.prefix),
        SLOT,
        {"idle": True, "limits": lc.Limits(amplitude=(0, 0.7), peak_evm=0.1)},
    ),
    "a size of 3 x 2^k, a ramp": (signal(20, 96, range(-40, 41), 12, ramp=3), lc.Frame(fft_size=96, prefix=12), {}),
    "an odd size": (signal(20, 45, range(-15, 16), 9), lc.Frame(fft_size=45, prefix=9, window=2), {}),
    "oversampled": (signal(20, 192, range(-26, 27), 48), lc.Frame(fft_size=64, prefix=16), {"oversampling": 3}),
    "real": (signal(20, 128, range(5, 50), 16).real.copy(), lc.Frame(fft_size=128, prefix=16, window=2), {}),
    "faint": (1e-12 * signal(20, 64, range(-20, 21), 16), lc.Frame(fft_size=64, prefix=16), {}),
}


@pytest.mark.parametrize("name", CASES)
def test_it_makes_what_the_general_path_makes(name, monkeypatch):
    samples, frame, options = CASES[name]
    with monkeypatch.context() as patch:
        patch.setattr(Clipper, "design", lambda _self, _block, _designed, done: done)
        expected = flattened(samples, frame, **options)
    monkeypatch.setattr(blocks, "_design_pulse", None)
    with guarded():
        result = flattened(samples, frame, **options)
    assert np.linalg.norm(result.samples - expected.samples) < 0.02 * np.linalg.norm(expected.samples - samples)
    assert (result.filled_cells, result.symbols) == (expected.filled_cells, expected.symbols)
    assert result.reserved_share == pytest.approx(expected.reserved_share, abs=1e-3)
    assert dataclasses.astuple(result.after) == pytest.approx(dataclasses.astuple(expected.after), abs=0.05)


def test_carriers_that_come_into_use_later_are_kept_whatever_the_threads():
    cells = np.vstack([qam(900, 64, range(-8, 9)), qam(900, 64, range(-30, 31))])
    samples, frame = ofdm(cells, 16).astype(np.complex64), lc.Frame(fft_size=64, prefix=16)
    result = flattened(samples, frame)
    received = cells_of(result.samples, 64, 16, len(cells))
    assert np.linalg.norm(received - cells) <= 0.12 * np.linalg.norm(cells)
    assert abs(received[cells == 0]).max() < 1e-5
    np.testing.assert_array_equal(flattened(samples, frame, threads=3).samples, result.samples)


def test_other_limits_are_still_refused():
    with pytest.raises(lc.InputError, match="cannot honour the division_loss_db"):
        flattened(*CASES["faint"][:2], limits=lc.Limits(evm=0.1, division_loss_db=3))


@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
@pytest.mark.parametrize("size", [0, 5, 16, 1001])
def test_energies(dtype, size):
    first, second = noise((2, size)).astype(dtype)
    expected = np.sum(abs(first) ** 2), np.sum(abs(first - second) ** 2)
    assert energies(first, second) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("counts", [(3, 3, 5, 14), (1, 2, 9, 3, 20), (5, 17, 6, 19)])
def test_a_burst_is_the_same_after_shorter_ones(counts):
    frame = lc.Frame(fft_size=128, prefix=9, reserved=range(13, 37))
    bursts = [np.pad(signal(count, 128, range(-36, 13), 9), 50) for count in counts]
    alone = np.concatenate([flattened(burst, frame).samples for burst in bursts])
    assert flattened(np.concatenate(bursts), frame).samples == pytest.approx(alone, abs=1e-3)
