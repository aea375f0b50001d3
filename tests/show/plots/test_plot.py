"""What each figure draws, against the numbers that it was made from."""

from pathlib import Path

import matplotlib
import numpy as np
import pytest

import lowcrest as lc

QUICK = lc.TRCVE(iterations=5)
CHIRP = np.exp(1j * np.pi * np.arange(-200, 200) ** 2 / 800)


def line(axes, label):
    return next(each for each in axes.lines if each.get_label().startswith(label)).get_data()


def unit(axis):
    return axis.get_major_formatter().unit


@pytest.fixture(scope="module")
def result():
    cells = lc.random_symbols("qpsk", (4, 16))
    return lc.design(lc.Problem(cells, [0, 5, 9], carrier_spacing=1e6, oversampling=4, prefix=4, window=2), QUICK)


def test_an_analysis_is_drawn_after_its_file_is_gone(tmp_path):
    ripple = 1 + 0.3 * np.cos(2 * np.pi * np.arange(400) / 40)
    np.save(path := tmp_path / "capture.npy", np.tile(np.pad(CHIRP * ripple, 800), 30))
    found = lc.analyze(path, sample_rate=20e6, train=True, frequency=40e3, propagation_speed=1500)
    path.unlink()
    panels = {axes.get_title("left"): axes for axes in lc.plot(found).axes}

    times, power_db = panels["Recording"].lines[1].get_data()
    assert (times[-1], unit(panels["Recording"].xaxis)) == (pytest.approx(3e-3, rel=1e-3), "s")
    assert np.mean(power_db > -6) == pytest.approx(0.2, abs=0.02)
    assert np.ptp(panels["A few pulses"].get_xlim()) < 6e-4
    np.testing.assert_allclose(line(panels["PMEPR of each pulse"], "on")[1], 10 * np.log10(1.69 / 1.045), atol=0.01)
    times, envelope = panels["Envelope"].lines[0].get_data()
    np.testing.assert_allclose([times * 20e6, envelope], [np.arange(400), ripple / 1.045**0.5], atol=1e-6)
    levels_db, fractions = line(panels["CCDF of instantaneous power"], "this")
    assert np.interp(0, levels_db, fractions) == pytest.approx(np.mean(ripple**2 > 1.045), abs=0.01)

    delays, response_db = panels["Range response"].lines[0].get_data()
    assert (response_db.max(), delays[response_db.argmax()]) == pytest.approx((0, 0), abs=1e-7)
    assert line(panels["Range response"], "peak sidelobe")[1][0] == found.peak_sidelobe_db
    delays, response_db = panels["Main lobe"].lines[0].get_data()
    assert np.ptp(delays[response_db > -3.01]) == pytest.approx(2 * found.range_resolution / 1500, rel=0.05)
    frequencies, density_db = line(panels["Spectrum"], "before")
    assert (np.ptp(frequencies[density_db > -10]), unit(panels["Spectrum"].xaxis)) == (
        pytest.approx(10e6, rel=0.1),
        "Hz",
    )
    assert [unit(axis) for axis in (panels["Ambiguity function"].xaxis, panels["Ambiguity function"].yaxis)] == [
        "s",
        "Hz",
    ]
    snr_db, chance = line(panels["Detection at equal peak power"], "this pulse, steady")
    assert np.interp(0.9, chance, snr_db) == pytest.approx(12.53 + found.played_pmepr_db, abs=0.05)
    assert np.ravel(line(panels["Amplifier"], "3 dB")) == pytest.approx(
        [found.amplifier.power_db, 100 * found.amplifier.evm]
    )

    moving = panels["Sidelobes against speed"]
    (speeds,) = moving.child_axes
    moving.figure.draw_without_rendering()
    assert speeds.get_xlabel() == "Speed at 40 kHz (m/s)"
    assert speeds.get_xlim()[1] == pytest.approx(moving.get_xlim()[1] * 1500 / (2 * 40e3))


def test_a_verification_shows_the_error_that_was_added(result):
    sent = result.waveform.samples
    tone = 0.05 * abs(sent).max() * np.exp(2j * np.pi * 20 / 64 * np.arange(sent.size))
    above, below = lc.plot(lc.verify(np.pad(3 * (sent + tone), 50), result, sample_rate=64e6)).axes
    times, envelope = line(above, "Design")
    np.testing.assert_allclose([times * 64e6, envelope], [np.arange(sent.size), abs(sent) / abs(sent).max()], atol=2e-3)
    np.testing.assert_allclose(line(above, "Error")[1], 0.05, atol=2e-3)
    (frequencies, design_db), (_, capture_db) = (each.get_data() for each in below.lines)
    assert frequencies[np.argmax(np.where(frequencies > 10e6, capture_db, -200))] == pytest.approx(20e6, abs=0.2e6)
    assert (design_db.max(), unit(above.xaxis), unit(below.xaxis), below.get_ylabel()) == (0, "s", "Hz", "Density (dB)")


def test_a_multisine_shows_one_period_and_its_tones():
    tones = lc.multisine([100, 200, 500], amplitudes=[1, 1, 0.1], sample_rate=8000, solver=lc.MinPMEPR(effort="low"))
    designed, _, _, levels, phases = lc.plot(tones).axes
    times, signal = designed.lines[0].get_data()
    expected = np.cos(2 * np.pi * np.outer(times, tones.frequencies) + tones.phases) @ [1, 1, 0.1] / 1.005**0.5
    np.testing.assert_allclose(signal, expected, atol=1e-9)
    assert (times[-1], designed.get_ylabel()) == (pytest.approx(0.01, rel=0.01), "Signal / RMS")
    assert f"{tones.crest_factor_db:.2f} dB" in designed.get_title("left")
    np.testing.assert_allclose(line(levels, "tones"), [[100, 200, 500], [0, 0, -20]], atol=1e-9)
    np.testing.assert_allclose(phases.lines[0].get_ydata(), np.degrees(tones.phases))
    assert (unit(phases.xaxis), phases.get_ylabel()) == ("Hz", "Phase (degrees)")


def test_a_tradeoff_shows_each_designs_peak_and_gain(result):
    found = lc.tradeoff(result.problem, "share", [0.05, 0.3], solver=QUICK)
    peaks, gains = lc.plot(found).axes[:2]
    np.testing.assert_allclose(line(peaks, "designed"), [[0.05, 0.3], found.columns["played_pmepr_db"]])
    np.testing.assert_allclose(line(gains, "matched")[1], found.columns["matched_gain_db"])
    assert (gains.get_xlabel(), peaks.get_ylabel()) == ("Reserved share", "PMEPR (dB)")


def test_a_ccdf_shows_the_fraction_of_trials_above_each_level():
    curves = lc.pmepr_ccdf({"$mine$": QUICK}, trials=40)
    for thing, label in ((curves, r"\$mine\$"), (curves["$mine$"], "PMEPR")):
        (axes,) = lc.plot(thing).axes
        levels_db, fractions = line(axes, label)
        np.testing.assert_allclose(fractions, (curves["$mine$"].pmepr_db > levels_db[:, None]).mean(1))
        assert (axes.get_yscale(), axes.get_xlabel()) == ("log", "Level (dB)")


def test_a_range_doppler_map_is_brightest_at_the_target(result):
    found = lc.range_doppler(result, [(300, 40, 30)], carrier_frequency=5e9, pulses=16, pri=1e-4)
    plane, cut = lc.plot(found).axes[:2]
    mesh = plane.collections[0]
    row, column = np.unravel_index(mesh.get_array().argmax(), mesh.get_array().shape)
    distance, speed = mesh.get_coordinates()[row : row + 2, column : column + 2].mean((0, 1))
    assert (distance, speed) == (pytest.approx(300, abs=5), pytest.approx(40, abs=10))
    assert np.ravel(line(plane, "target")) == pytest.approx([300, 40], abs=1)
    ranges, levels_db = line(cut, "cut at")
    assert (ranges[levels_db.argmax()], levels_db.max()) == pytest.approx((distance, mesh.get_array().max()), abs=3)
    assert (cut.get_xlabel(), plane.get_ylabel()) == ("Range (m)", "Closing speed (m/s)")


def test_a_comparison_has_each_envelope_with_its_peak(result):
    rows = lc.compare(result.problem, solvers=[QUICK])
    panels = {axes.get_title("left").split(":")[0]: axes for axes in lc.plot(rows).axes}
    assert list(panels) == [name for name, row in rows.items() if row.result]
    for name, axes in panels.items():
        assert axes.lines[0].get_ydata().max() ** 2 == pytest.approx(rows[name].result.played_pmepr, rel=0.01)


def test_a_notebook_gets_a_picture_and_matplotlib_is_left_as_it_was():
    settings = matplotlib.rcParams.copy()
    figure = lc.plot(lc.pmepr_ccdf(QUICK, trials=5), title="$5\n<b>")
    assert (figure.get_suptitle(), figure._repr_png_()[:4]) == (r"\$5 <b>", b"\x89PNG")
    assert (figure.canvas.manager, dict.__eq__(matplotlib.rcParams, settings)) == (None, True)


@pytest.mark.parametrize("thing", [np.ones(4), "pulse.sigmf-meta", {}, {"a": 1}])
def test_anything_else_is_refused_with_the_way_to_plot_it(thing):
    with pytest.raises(lc.InputError, match="analyze of them"):
        lc.plot(thing)


@pytest.mark.parametrize(
    ("title", "shown"),
    [
        (5, "5"),
        (0, "0"),
        (np.float32(2.5), "2.5"),
        (Path("a.csv"), "a.csv"),
        (None, ""),
        ("x" * 300, "x" * 96 + " ..."),
    ],
)
def test_a_title_may_be_a_number_or_a_path(result, title, shown):
    assert lc.plot({"one": result}, title=title).get_suptitle() == shown


@pytest.mark.parametrize("title", [b"bytes", ["a"], np.ones(3)])
def test_any_other_title_is_refused(result, title):
    with pytest.raises(lc.InputError, match="title must be text"):
        lc.plot(result, title=title)


def test_the_names_in_a_dict_stay_text(result):
    figure = lc.plot({r"$\frac$": result, 5: result})
    figure.draw_without_rendering()
    assert [axes.get_title("left").split(":")[0] for axes in figure.axes] == [r"\$\frac\$", "5"]
    curve = lc.pmepr_ccdf(QUICK, trials=5)["tr-cve"]
    legend = lc.plot({"_mine": curve, 5: curve}).axes[0].get_legend()
    assert [text.get_text().split(",")[0] for text in legend.get_texts()] == ["_mine", "5"]
