import functools

import numpy as np
import pytest
from scipy.signal import resample

import lowcrest as lc

RAPP, QUICK = lc.Rapp(smoothness=3), lc.MinPMEPR(effort="low")
MASK = lc.Mask([9e6, 11e6, 20e6, 30e6], [0, -20, -28, -40], resolution=100e3)


@functools.cache
def burst(evm=0.08, window=4, frames=1):
    frame = lc.Frame.standard("802.11a", symbol_count=8, reserved=[-23, -18, -11, -3, 5, 14, 19, 23], window=window)
    limits = lc.Limits(reserved_share=0.15, evm=evm)
    data = lc.random_symbols("qpsk", frames * frame.capacity)
    return lc.design(frame.problem(data, oversampling=4, converter=True, limits=limits), QUICK)


def by_hand(result, backoff_db):
    """Output power, EVM, adjacent channel and excess over the mask, from SciPy's resampling and plain FFTs."""
    samples = np.atleast_2d(result.waveform.samples)
    x = resample(np.pad(samples, ((0, 0), (0, 3 * samples.shape[1]))), 8 * samples.shape[1], axis=1)
    x *= np.sqrt(10 ** (-backoff_db / 10) * len(x) * 8 * 640 / np.sum(abs(x) ** 2))
    y = x / (1 + abs(x) ** 6) ** (1 / 6)
    cells = np.fft.fftshift(np.fft.fft(y[:, : 8 * 640].reshape(-1, 8, 640)[..., 128:]), -1)[..., 224:288]
    data = result.data_mask.reshape(cells.shape)
    received, ideal = cells[data], result.ideal_cells.reshape(cells.shape)[data]
    gain = np.vdot(ideal, received) / np.vdot(ideal, ideal)
    density, hertz = abs(np.fft.fft(y, 160_000)) ** 2, np.fft.fftfreq(160_000, 1 / 160e6)
    own, *others = (density[:, abs(hertz - centre) < 26.5 * 312.5e3].sum() for centre in (0, -20e6, 20e6))
    smooth = 10 * np.log10(np.convolve(np.fft.fftshift(density[0]), np.ones(100), "same"))
    return {
        "power_db": 10 * np.log10(np.sum(abs(y) ** 2) / (len(x) * 8 * 640)),
        "data_power_db": 10 * np.log10(abs(gain / 512) ** 2 * np.mean(abs(ideal) ** 2)),
        "evm": np.linalg.norm(received / gain - ideal) / np.linalg.norm(ideal),
        "adjacent_db": 10 * np.log10(max(others) / own),
        "mask_excess_db": np.max(smooth - smooth.max() - MASK.ceiling_at(np.fft.fftshift(hertz))),
    }


@pytest.mark.parametrize(
    ("limits", "binding", "frames"),
    [
        ({"evm": 0.11, "adjacent_db": -15}, "evm", 1),
        ({"evm": 0.175, "adjacent_db": -35}, "adjacent_db", 1),
        ({"evm": 0.175, "adjacent_db": -35}, "adjacent_db", 3),
        ({"mask": MASK}, "mask", 1),
    ],
)
def test_each_column_is_driven_to_the_edge_of_its_limits(limits, binding, frames):
    result = burst(frames=frames)
    found = lc.drive(result, RAPP, **limits)
    assert list(found) == ["unreserved", "clipped", "designed"]
    name, ceiling = ("mask_excess_db", 0) if binding == "mask" else (binding, limits[binding])
    for point, sent in zip(found.values(), (result.unreserved, result.clipped, result), strict=True):
        there = by_hand(sent, point.backoff_db)
        assert point.limited_by == binding
        assert point[name] <= ceiling < by_hand(sent, point.backoff_db - 0.2)[name]
        assert (point.power_db, point.data_power_db) == pytest.approx(
            (there["power_db"], there["data_power_db"]), abs=0.01
        )
        assert point[name] == pytest.approx(there[name], abs=3e-4 if binding == "evm" else 0.05)
    assert found.designed.power_db > max(found.clipped.power_db, found.unreserved.power_db)


def test_a_limit_that_always_holds_leaves_saturation():
    point = lc.drive(burst(), lc.SoftLimiter(), adjacent_db=-3).designed
    assert (point.limited_by, point.power_db) == ("saturation", pytest.approx(0, abs=0.1))


def test_a_limit_that_no_drive_meets_names_the_mend():
    found = lc.drive(burst(window=0), RAPP, adjacent_db=-45)
    assert (found.designed.power_db, found.designed.limited_by) == (None, "adjacent_db")
    assert "Give it a window or a filter" in found.notes[-1]
    assert "none" in str(found)
    assert "smaller budget" in lc.drive(burst(), RAPP, evm=0.05).notes[-1]


def test_without_limits_those_of_the_standard_apply():
    found = lc.drive(burst(), RAPP)
    assert found.figures == lc.drive(burst(), RAPP, evm=10 ** (-13 / 20), mask=MASK).figures
    assert "an EVM of 22.4% and the mask" in found._repr_html_()


@pytest.mark.parametrize(
    ("limits", "message"),
    [({"evm": 17.5}, "give 0.175"), ({"evm": 0}, "EVM of 0"), ({"adjacent_db": 45}, "Give -45"), ({"mask": 3}, "Mask")],
)
def test_refusals(limits, message):
    with pytest.raises(lc.InputError, match=message):
        lc.drive(burst(), RAPP, **limits)


def test_a_pulse_without_data_has_only_its_spectrum_to_keep():
    problem = lc.Problem(np.zeros((1, 16)), range(16), loop=True, limits=lc.Limits(amplitude=(1, 1)))
    result = lc.design(problem, QUICK)
    found = lc.drive(result, RAPP, adjacent_db=-30)
    assert (found.clipped, found.designed.evm) == (None, None)
    assert found.designed.power_db > found.unreserved.power_db + 1
    for limits, message in (({"evm": 0.1}, "no data"), ({}, "No standard")):
        with pytest.raises(lc.InputError, match=message):
            lc.drive(result, RAPP, **limits)


def test_analyze_gives_the_scorecard_and_the_drive(cli):
    lc.save_recording(burst(), "burst")
    limits = (
        "--smoothness",
        3,
        "--evm",
        "17.5%",
        "--mask",
        "9MHz:0,11MHz:-20,20MHz:-28,30MHz:-40",
        "--mask-resolution",
        "100kHz",
    )
    report = cli("analyze", "burst.sigmf-meta", *limits, "--json").json
    for name, point in lc.drive(burst(), RAPP, evm=0.175, mask=MASK).items():
        assert report["drive"][name] == pytest.approx(point.figures, abs=0.01)
        assert report["scorecard"][name] == pytest.approx(lc.scorecard(burst())[name].figures, abs=0.01)
    printed = cli("analyze", "burst.sigmf-meta", "--drive").out
    assert "Power of a data cell" in printed.split("Highest output power within an EVM of 22.4% and the mask")[1]
    np.save("samples.npy", burst().waveform.samples)
    assert "samples alone" in cli("analyze", "samples.npy", "--sample-rate", "80MHz", "--drive", code=2).err


def test_beside_a_design_without_a_budget_clipping_leaves_the_amplifier_its_part():
    result, limits = burst(evm=None), {"evm": 0.175, "adjacent_db": -30}
    found = lc.drive(result, RAPP, **limits)
    given = [lc.drive(burst(evm=evm), RAPP, **limits).clipped.power_db for evm in (0.08, 0.12)]
    assert found.clipped.power_db > max(*given, found.unreserved.power_db) - 0.1
    assert found.clipped.evm <= 0.175
    assert "best of those tried" in found.notes[0]
