import numpy as np
import pytest

import lowcrest as lc
from lowcrest._signal.codes import constellation


@pytest.mark.parametrize("name", ["BPSK", "qpsk", "8-PSK", "4qam", "16qam", "64-QAM", "1024qam"])
def test_constellations_have_unit_power_and_neighbours_differ_by_one_bit(name):
    points = constellation(name)
    distance = abs(points[:, None] - points) + 9 * np.eye(points.size)
    first, second = np.nonzero(distance < distance.min() * 1.001)
    assert np.mean(abs(points) ** 2) == pytest.approx(1)
    assert (np.bitwise_count(first ^ second) == 1).all()


@pytest.mark.parametrize(("length", "gamma"), [(10, 1), (10, -1), (7, 3)])
def test_chu_is_the_papers_formula(length, gamma):
    np.testing.assert_allclose(
        lc.chu(length, gamma=gamma), np.exp(1j * gamma * np.pi * np.arange(length) ** 2 / length)
    )


@pytest.mark.parametrize(("length", "root"), [(63, 25), (64, 3), (839, 129)])
def test_zadoff_chu_has_no_periodic_sidelobes(length, root):
    code = lc.zadoff_chu(length, root=root)
    assert max(abs(np.vdot(code, np.roll(code, lag))) for lag in range(1, length)) < 1e-9


@pytest.mark.parametrize(
    ("call", "says"),
    [
        (lambda: lc.zadoff_chu(10, root=4), "shares a factor"),
        (lambda: lc.qam([0], order=8), "square"),
        (lambda: lc.psk([4]), "0 to 3"),
        (lambda: lc.random_symbols("ask", 3), "Unknown modulation"),
        (lambda: lc.random_symbols("qpsk", (10**9, 10**9)), "limit"),
    ],
)
def test_bad_codes_are_refused(call, says):
    with pytest.raises(lc.InputError, match=says):
        call()


@pytest.mark.parametrize("name", ["bpsk", "qpsk", "16qam", "64qam", "256qam"])
def test_the_3gpp_mappings_are_py3gpps(name):
    from py3gpp import nrSymbolModulate

    points = constellation(f"3GPP-{name}")
    width = points.size.bit_length() - 1
    bits = np.arange(points.size)[:, None] >> np.arange(width)[::-1] & 1
    np.testing.assert_allclose(points, np.ravel(nrSymbolModulate(bits.ravel(), name.upper())), atol=1e-12)


def test_the_wifi_mappings_are_the_standards_tables():
    np.testing.assert_allclose(constellation("802.11-bpsk"), [-1, 1])
    np.testing.assert_allclose(constellation("802.11-qpsk") * np.sqrt(2), [-1 - 1j, -1 + 1j, 1 - 1j, 1 + 1j])
    np.testing.assert_allclose(constellation("802.11-64qam")[::8].real * np.sqrt(42), [-7, -5, -1, -3, 7, 5, 1, 3])
