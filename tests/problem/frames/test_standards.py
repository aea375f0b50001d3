import numpy as np
import pytest

import lowcrest as lc

POLARITY = "++++---+----++-+--++-++-++++++-+"
"""The start of p_0 .. p_126 in IEEE 802.11-2012, equation 18-25. It ends in seven minus signs."""


def carriers(frame, role, symbol=0):
    return (np.flatnonzero(frame.roles[symbol] == role) - frame.fft_size // 2).tolist()


def test_wifi_has_48_data_carriers_in_4_us_and_pilots_of_changing_polarity():
    frame = lc.Frame.standard("IEEE 802.11a", symbol_count=130, first_symbol=0)
    assert (frame.capacity, (frame.prefix + 64) / 64 / frame.carrier_spacing) == (130 * 48, pytest.approx(4e-6))
    signs = "".join("+" if pilot.real > 0 else "-" for pilot in frame.pilots[:, 32 + 7])
    assert (signs[:32], signs[119:]) == (POLARITY, "+" + "-" * 7 + POLARITY[:3])
    assert frame.pilots[4, 32 + np.array([-21, -7, 7, 21])].tolist() == [-1, -1, -1, 1]
    np.testing.assert_array_equal(lc.Frame.standard("802.11G", symbol_count=9).pilots, frame.pilots[1:10])


@pytest.mark.parametrize(("blocks", "spacing"), [(51, 30), (11, 15)])
def test_py3gpp_demodulates_a_designed_nr_slot(blocks, spacing):
    from py3gpp import nrOFDMDemodulate

    reserved = np.random.default_rng(0).permutation(12 * blocks) < 3 * blocks
    numbers = np.flatnonzero(reserved) - 6 * blocks
    frame = lc.Frame.standard("nr", carrier_spacing=spacing * 1e3, resource_blocks=blocks, reserved=numbers, window=4)
    payload = lc.random_symbols("64qam", frame.capacity)
    result = lc.design(frame.problem(payload, oversampling=4), lc.TRCVE(iterations=5))
    samples, rate = result.waveform.samples, round(result.waveform.sample_rate)
    grid = nrOFDMDemodulate(waveform=samples, nrb=blocks, scs=spacing, initialNSlot=0, SampleRate=rate)
    received = grid.T[:, ~reserved].ravel() / (4 * frame.fft_size)
    assert abs(grid.T[:, reserved]).min() > 0
    assert np.linalg.norm(received - payload) < 1e-6 * np.linalg.norm(payload)


@pytest.mark.parametrize(
    ("name", "options", "size", "prefixes"),
    [
        ("nr", {"carrier_spacing": 30e3, "resource_blocks": 273, "symbol_count": 28}, 4096, (352, 288)),
        ("nr", {"carrier_spacing": 120e3, "resource_blocks": 66, "symbol_count": 112}, 1024, (136, 72)),
        ("nr", {"carrier_spacing": 60e3, "resource_blocks": 24, "symbol_count": 48, "extended": True}, 512, (128, 128)),
        ("lte", {"resource_blocks": 100}, 2048, (160, 144)),
        ("lte", {"resource_blocks": 75}, 1536, (120, 108)),
        ("lte", {"resource_blocks": 6, "extended": True}, 128, (32, 32)),
    ],
)
def test_a_subframe_lasts_a_millisecond(name, options, size, prefixes):
    frame = lc.Frame.standard(name, **options)
    prefix = np.broadcast_to(frame.prefix, frame.symbol_count)
    assert (frame.fft_size, tuple(prefix[:2])) == (size, prefixes)
    assert (prefix + size).sum() / size / frame.carrier_spacing == pytest.approx(1e-3, rel=1e-12)
    half, data = 6 * options["resource_blocks"], carriers(frame, 1)
    assert (len(data), data[0], 0 in data) == (2 * half, -half, name == "nr")


# Each mode's active carriers, those added on each side when extended, P2 symbols and reserved carriers. Then the sum
# and the sum of squares of the reserved carriers in a P2 symbol and in a data symbol, from GNU Radio's tables.
DVBT2 = {
    "1K": (853, 0, 16, 10, (2810, 1032286), (2614, 891272)),
    "2K": (1705, 0, 8, 18, (16458, 18924660), (18274, 21107880)),
    "4K": (3409, 0, 4, 36, (69616, 175894632), (65037, 145326995)),
    "8K": (6817, 48, 2, 72, (251741, 1334014545), (270855, 1296890961)),
    "16K": (13633, 144, 1, 144, (1017565, 11103530847), (1037689, 9771941461)),
    "32K": (27265, 288, 1, 288, (4033683, 88441149549), (3673547, 66149708505)),
}


@pytest.mark.parametrize("mode", DVBT2)
@pytest.mark.filterwarnings("ignore:DVB-T2 1K does not allow")
def test_dvbt2_reserves_the_tabled_carriers(mode):
    active, extension, p2, reserved, in_p2, in_data = DVBT2[mode]
    for extra in {0, extension}:
        options = {"fft_size": mode, "pilot_pattern": "PP7", "extended": bool(extra), "first_symbol": p2 - 1}
        frame, half = lc.Frame.standard("dvb-t2", symbol_count=3, **options), active // 2 + extra
        assert frame.capacity == 3 * (2 * half + 1 - reserved)
        for symbol, shift, sums in ((0, extra, in_p2), (2, 24 * ((p2 + 1 + extra // 24) % 4), in_data)):
            numbers = [k + half - shift for k in carriers(frame, 3, symbol)]
            assert (sum(numbers), sum(k * k for k in numbers)) == sums


def test_dvbt2_caps_its_reserved_cells_at_10_db():
    frame = lc.Frame.standard("DVB-T2", fft_size=1024, symbol_count=2)
    assert (1 / frame.carrier_spacing, frame.rate_given_up) == pytest.approx((112e-6, 10 / 853))
    assert np.subtract(carriers(frame, 3, 1), carriers(frame, 3, 0)).tolist() == [6] * 10
    for limits, upper in [(None, 10**0.5), (lc.Limits(amplitude=(0, 9)), 10**0.5), (lc.Limits(amplitude=(0, 2)), 2)]:
        assert frame.problem(b"a", code="qpsk", limits=limits).limits.amplitude == (0, upper)
    with pytest.raises(lc.InputError, match=r"3\.162 at most"):
        frame.problem(b"a", code="qpsk", limits=lc.Limits(amplitude=(4, 4)))


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("wimax", {}, "Use 802.11a"),
        ("802.11a", {"reserved": [7]}, "Carrier 7 is both a pilot in 802.11a/g and reserved"),
        ("802.11a", {"resource_blocks": 6}, "no option resource_blocks"),
        ("nr", {"resource_blocks": 51}, "needs its carrier_spacing"),
        ("nr", {"resource_blocks": 51, "carrier_spacing": 30}, "in kHz is one of 15, 30"),
        ("nr", {"resource_blocks": 51, "carrier_spacing": 3e4, "fft_size": 512}, "Give 1024"),
        ("lte", {"resource_blocks": 20}, "one of 6, 15, 25"),
        ("dvb-t2", {"fft_size": "2k", "extended": True}, "from 8K up"),
    ],
)
def test_a_bad_standard_names_the_mend(name, options, message):
    with pytest.raises(lc.InputError, match=message):
        lc.Frame.standard(name, **options)


def test_dvbt2_warns_of_a_guard_or_a_size_that_its_pilot_pattern_forbids():
    assert lc.Frame.standard("dvb-t2", fft_size="32K", pilot_pattern="PP7").prefix == 256
    with pytest.warns(UserWarning, match="1/4 with PP2"):
        lc.Frame.standard("dvb-t2", fft_size="2K", prefix=512)
    with pytest.warns(UserWarning, match="does not allow the pilot pattern PP7"):
        lc.Frame.standard("dvb-t2", fft_size="1K", pilot_pattern=7)
