"""A notched radar pulse with no data, in the ways that come to mind; and the note on pulses that are alike."""

import numpy as np
import pytest

import lowcrest as lc

NOTCHED = "design", "--carriers", 128, "--bandwidth", "40MHz", "--notch", "5MHz,6.5MHz,40dB", "--oversampling", 4


@pytest.mark.parametrize("more", [(), ("--reserved", "all"), ("--reserved", "100%"), ("--amplitude", "0,1")])
def test_the_notch_is_met_at_the_first_try(cli, more):
    cli(*NOTCHED, *more, "--converter", "-o", "pulse")
    result = lc.load_recording("pulse")
    density, hertz = abs(np.fft.fft(result.waveform.samples, 2**18)) ** 2, np.fft.fftfreq(2**18, 1 / 160e6)
    assert density[(hertz > 5e6) & (hertz < 6.5e6)].mean() < 1.01e-4 * density[abs(hertz) < 20e6].mean()
    assert result.played_pmepr_db < 0.5


def test_fixed_amplitudes_are_named_as_the_cause_of_a_missed_notch(cli):
    assert "--amplitude 0,1" in " ".join(cli(*NOTCHED, "--phase-only", 1, "--json", code=3).json["notes"])


@pytest.mark.parametrize(("carriers", "share"), [(64, 1 / 8), (128, 0)])
def test_a_note_points_to_diverse_only_while_the_pulses_are_alike(carriers, share):
    data = np.random.default_rng(1).random((6, 1, carriers)).argsort() < share * carriers
    sidelobes = lc.SidelobeLimit(-40, 3.2 / carriers, loss_db=1)
    limits = lc.Limits(reserved_share=0.9 if share else None, sidelobes=sidelobes)
    problem = lc.Problem(
        lc.random_symbols("qpsk", data.shape) * data, ~data, oversampling=4, converter=True, limits=limits
    )
    for diverse in (False, True):
        result = lc.design(problem, lc.MinPMEPR(effort="low", diverse=diverse))
        assert any("--diverse" in note for note in result.notes) != diverse
