import numpy as np
import pytest
from foreign import ofdm, qam

import lowcrest as lc


def test_it_draws_both_envelopes_and_the_filled_band():
    given = np.r_[np.zeros(100), 50 * ofdm(qam(20, 64, range(-24, 0)), 16)]
    frame = lc.Frame(fft_size=64, prefix=16, window=2, carrier_spacing=1e5, reserved=range(24))
    flat = lc.flatten(given, frame, solver=lc.ClipFilter())
    panels = lc.plot(flat).axes
    for envelope, figures in zip(panels[::2], (flat.before, flat.after), strict=True):
        times, magnitudes = envelope.lines[0].get_data()
        assert 20 * np.log10(magnitudes.max()) == pytest.approx(figures.played_pmepr_db, abs=0.15)
        assert times[-1] == pytest.approx(1600 / 6.4e6, rel=0.01)
        assert envelope.texts[0].get_text() == f"PMEPR {figures.played_pmepr_db:.2f} dB"

    def level_db(line, low, high):
        frequencies, levels = line.get_data()
        return levels[(frequencies > low) & (frequencies < high)].mean()

    before, after = panels[1].lines
    assert level_db(after, -2.2e6, -0.2e6) == pytest.approx(level_db(before, -2.2e6, -0.2e6), abs=0.3)
    assert level_db(after, 0.4e6, 2e6) > level_db(before, 0.4e6, 2e6) + 10
    assert "<td>+0.00 dB</td>" in flat._repr_html_()


def test_the_ccdf_of_noise_is_rayleighs_and_silence_is_left_out():
    given = np.pad(ofdm(qam(100, 512, range(-100, 100)), 32, 8), 20_000)
    flat = lc.flatten(given, limits=lc.Limits(evm=0.1))
    before, _, after, peak = lc.plot(flat).axes[3].lines
    levels_db, shares = before.get_data()
    assert shares[shares > 0.01] == pytest.approx(np.exp(-(10 ** (levels_db[shares > 0.01] / 10))), rel=0.1)
    assert after.get_xdata().max() == pytest.approx(flat.played_pmepr_db, abs=0.1)
    assert peak.get_xdata()[0] == flat.played_pmepr_db
    assert not lc.plot(lc.flatten(np.zeros(99), limits=lc.Limits(evm=0.1))).axes[3].lines
