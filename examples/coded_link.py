"""An 802.11a link at code rate 3/4: encode, design, send through noise, and decode with a stock receiver.

    python coded_link.py

Only `problem` and `main` use lowcrest. The receiver knows nothing of the design: it takes its gain from the pilots,
demaps the standard's constellation, and runs a Viterbi decoder.
"""

import numpy as np
import scipy.signal

import lowcrest as lc

SYMBOLS, OVERSAMPLING, PILOTS = 20, 4, [-21, -7, 7, 21]
DATA = [carrier for carrier in range(-26, 27) if carrier not in (0, *PILOTS)]
FRAME = lc.Frame.standard("802.11a", symbol_count=SYMBOLS, window=2)

KEPT = np.array([1, 1, 1, 0, 0, 1], bool)
"""Which of every six coded bits are sent."""
OUTPUTS = np.array([[(register & taps).bit_count() % 2 for taps in (0o133, 0o171)] for register in range(128)])
"""The two coded bits for each state of the encoder's register, whose highest bit is the newest."""


def interleaving(width):
    """Where each coded bit of the frame is sent, with `width` bits in a cell."""
    size, group = 48 * width, max(width // 2, 1)
    spread = size // 16 * (np.arange(size) % 16) + np.arange(size) // 16
    turned = group * (spread // group) + (spread + size - 16 * spread // size) % group
    return (size * np.arange(SYMBOLS)[:, None] + turned).ravel()


def encode(width, seed=0):
    """Random bits that end in six zeros, and the data cells of QPSK (width 2), 16-QAM (4) or 64-QAM (6) for them."""
    bits = np.append(np.random.default_rng(seed).integers(2, size=SYMBOLS * 36 * width - 6), [0] * 6)
    coded = OUTPUTS[np.convolve(bits, 2 ** np.arange(6, -1, -1))[: bits.size]].reshape(-1, 6)[:, KEPT].ravel()
    words = coded[np.argsort(interleaving(width))].reshape(-1, width) @ 2 ** np.arange(width)[::-1]
    return bits, lc.qam(words, order=2**width)


def problem(cells, limits):
    return FRAME.problem(cells, oversampling=OVERSAMPLING, converter=True, limits=limits)


def through_noise(samples, link_snr_db, copies, seed=0):
    """Noisy copies of a packet. The link SNR is its peak power over the noise in the band of its 52 carriers."""
    padded = np.pad(samples, 256)
    peak = abs(scipy.signal.resample(padded, 16 * padded.size)).max()
    deviation = peak * np.sqrt(10 ** (-link_snr_db / 10) * 64 * OVERSAMPLING / 52 / 2)
    return samples + deviation * np.random.default_rng(seed).normal(size=(copies, 2 * samples.size)).view(complex)


def demodulate(packets):
    """The data cells of each packet, at the gain of its pilots."""
    symbols = packets[:, : SYMBOLS * 80 * OVERSAMPLING].reshape(len(packets), SYMBOLS, -1)
    cells = np.fft.fft(symbols[..., 16 * OVERSAMPLING :])
    gains = (cells[..., PILOTS] / FRAME.pilots[:, np.add(PILOTS, 32)]).mean((1, 2))
    return cells[..., DATA].reshape(len(packets), -1) / gains[:, None]


def decode(cells, width, hard=False, weights=1):
    """The bits in each row of cells. `weights` are the cells' channel powers, if those differ."""
    half = width // 2
    levels = lc.qam(np.arange(2**half), order=2**width).imag
    squares = (cells.view(float)[..., None] - levels) ** 2
    ones = [np.arange(2**half) >> bit & 1 > 0 for bit in reversed(range(half))]
    llrs = np.stack([squares[..., ~one].min(-1) - squares[..., one].min(-1) for one in ones], -1)
    llrs = np.sign(llrs) if hard else llrs.reshape(*cells.shape, width) * np.expand_dims(weights, -1)
    unpunctured = np.zeros((len(cells), SYMBOLS * 12 * width, 6), np.float32)
    unpunctured[..., KEPT] = llrs.reshape(len(cells), -1)[:, interleaving(width)].reshape(len(cells), -1, 4)
    return viterbi(unpunctured.reshape(len(cells), -1, 2))


def viterbi(llrs):
    """The likeliest bits, given the LLRs (packets, steps, 2) of the coded bits being ones."""
    packets, steps, _ = llrs.shape
    metrics, choices = np.full((64, packets), -np.inf, np.float32), np.empty((steps, 64, packets), bool)
    metrics[0], outputs = 0, OUTPUTS.astype(np.float32)
    for step in range(steps):
        # A register's low six bits are the state before it, and its high six the state after.
        paths = (np.tile(metrics, (2, 1)) + outputs @ llrs[:, step].T).reshape(64, 2, packets)
        metrics, choices[step] = paths.max(1), paths[:, 1] > paths[:, 0]
    bits, state = np.empty((packets, steps), int), np.zeros(packets, int)
    for step in reversed(range(steps)):
        bits[:, step], state = state >> 5, (2 * state + choices[step, state, np.arange(packets)]) % 64
    return bits


def main():
    bits, cells = encode(width=4)
    link = lc.Link(snr_db=18, code_rate=3 / 4, threshold_db=11.7)
    result = lc.design(problem(cells, lc.Limits(link=link)))
    for name, pulse in {"undesigned": result.unreserved, "designed": result}.items():
        print(f"{name}: PMEPR {pulse.played_pmepr_db:.1f} dB, EVM {pulse.evm:.0%}")
        for snr_db in (16, 18, 20, 22):
            decoded = decode(demodulate(through_noise(pulse.waveform.samples, snr_db, 100)), width=4)
            print(f"  at a link SNR of {snr_db} dB, {(decoded == bits).all(1).sum()} of 100 packets arrive intact")


if __name__ == "__main__":
    main()
