import numpy as np
import pytest

import lowcrest as lc

QUICK = lc.MinPMEPR(effort="low")


def points(line):
    return np.sort_complex(line.get_xdata() + 1j * line.get_ydata())


def test_each_column_has_its_envelope_its_cells_and_its_spectrum_under_the_mask():
    frame = lc.Frame.standard("802.11a", symbol_count=4, reserved=[-18, -11, -3, 5, 14, 19], window=2)
    mask = lc.Mask([9e6, 11e6, 20e6], [0, -20, -28], resolution=100e3)
    limits = lc.Limits(evm=0.1, reserved_share=0.1, mask=mask)
    result = lc.design(frame.problem(lc.random_symbols("qpsk", frame.capacity), oversampling=4, limits=limits), QUICK)
    figure = lc.plot(result, title="$x$")
    rows = np.reshape(figure.axes, (3, 3))
    assert [row[0].get_title("left") for row in rows] == ["Unreserved", "Clipped", "Designed"]
    assert [row[0].get_title("right") for row in rows[1:]] == [f"{n}% of the data rate, EVM 10.0%" for n in (100, 88)]
    for (envelope, cells, _), sent in zip(rows, (result.unreserved, result.clipped, result), strict=True):
        times, magnitudes = envelope.lines[0].get_data()
        assert (np.ptp(times), magnitudes.max() ** 2) == pytest.approx((16.2e-6, sent.played_pmepr), rel=0.01)
        np.testing.assert_allclose(points(cells.lines[1]), np.sort_complex(sent.waveform.symbols[sent.data_mask]))
    assert [line.get_xdata().size for line in rows[2, 1].lines] == [24, 168, 4]

    judged, smooth, ceiling = rows[2, 2].lines
    excess_db = np.max(judged.get_ydata() - mask.ceiling_at(judged.get_xdata()))
    assert excess_db == pytest.approx(result.checks[0].reached_db, abs=0.5)
    assert np.interp([0, -11e6, 20e6], *ceiling.get_data()) == pytest.approx([0, -20, -28], abs=0.1)
    spreads = [np.std(line.get_ydata()[abs(line.get_xdata() - 4e6) < 3e6]) for line in (smooth, judged)]
    assert spreads[0] < 0.6 * spreads[1]
    assert figure.get_suptitle() == r"\$x\$"


def test_a_loop_without_data_has_two_rows_and_spectral_lines():
    problem = lc.Problem(np.zeros((1, 8)), range(8), loop=True, carrier_spacing=1e3, limits=lc.Limits(amplitude=(1, 1)))
    axes = lc.plot(lc.design(problem, QUICK)).axes
    frequencies, levels_db = axes[-1].lines[0].get_data()
    assert len(axes) == 6
    np.testing.assert_allclose(frequencies[abs(levels_db) < 1e-6], 1e3 * np.arange(-4, 4))


@pytest.mark.parametrize(("loss_db", "train"), [(1, False), (None, False), (None, True)])
def test_a_last_row_has_the_range_response_that_is_limited_and_a_narrow_notch(loss_db, train):
    limit, notch = lc.SidelobeLimit(-20, 200e-9, loss_db=loss_db), lc.Notch(3e6, 4e6, 25)
    limits, grid = lc.Limits(sidelobes=limit, notches=[notch]), {"carrier_spacing": 20e6 / 64, "converter": True}
    result = lc.design(lc.Problem(np.zeros((1 + train, 1, 64)), range(64), limits=limits, train=train, **grid), QUICK)
    whole, near, close = lc.plot(result).axes[6:]
    delays, levels_db = whole.lines[0].get_data()
    assert levels_db[abs(delays) >= 210e-9].max() == pytest.approx(np.max(result.checks[0].reached_db), abs=0.5)
    assert (near.get_xlim(), close.get_xlim()) == ((-800e-9, 800e-9), (2.5e6, 4.5e6))
    hertz, levels_db = close.lines[0].get_data()
    assert np.median(levels_db[abs(hertz - 3.5e6) < 0.5e6]) < -23


def test_a_long_frames_envelope_is_pale_under_the_trace_of_its_peaks():
    result = lc.design(lc.Problem(lc.random_symbols("qpsk", (200, 64)), [3, 20, 41], converter=True), QUICK)
    swings, peaks, _ = lc.plot(result).axes[0].lines
    assert swings.get_alpha() < 0.5
    assert peaks.get_ydata().max() ** 2 == pytest.approx(result.unreserved.played_pmepr, rel=0.01)
    assert peaks.get_ydata().min() > 1.3
