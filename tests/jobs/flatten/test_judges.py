"""Another program's transmitter and receiver, with lowcrest between them."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from foreign import played_db

import lowcrest as lc

py3gpp = SimpleNamespace(**runpy.run_path(str(Path(__file__).parents[3] / "examples" / "nr_slot.py")))


def flattened(samples, evm, solver=None, **options):
    frame = lc.Frame.standard("nr", resource_blocks=24, carrier_spacing=30e3, reserved=range(144), **options)
    return lc.flatten(samples.astype(np.complex64), frame, limits=lc.Limits(evm=evm), solver=solver).samples


@pytest.mark.parametrize(("window", "solver", "ceiling_db"), [(0, None, 1.9), (6, None, 1.9), (6, lc.ClipFilter(), 3)])
def test_a_pdsch_passes_its_crc(window, solver, ceiling_db):
    samples, bits = py3gpp.send(seed=window)
    written = flattened(samples, 0.125, solver, window=window)
    decoded, is_intact = py3gpp.receive(written)
    assert is_intact
    assert np.array_equal(decoded, bits)
    assert played_db(samples) > 9
    assert played_db(written) <= ceiling_db


def test_the_receiver_fails_when_the_data_moves_too_far():
    samples, _ = py3gpp.send()
    frame = lc.Frame.standard("nr", resource_blocks=24, carrier_spacing=30e3)
    written = lc.flatten(samples, frame, limits=lc.Limits(evm=0.5), solver=lc.MinPMEPR(effort="low")).samples
    assert not py3gpp.receive(written)[1]
