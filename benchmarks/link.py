"""Designs for the data link, judged by real decoders. Each figure is a mean over seeds.

The 802.11a frame has 20 symbols, a window of 2, nothing reserved and the standard's code at rate 3/4. Its decoder
"works" where its bit error rate is that of undistorted cells at the threshold. The NR slot is py3gpp's, on 24 blocks.
"""

from dataclasses import replace

import link_peer
import numpy as np
from coded_links import Slot, played_peak, wifi
from harness import Row, median_round, quick, sized, speedup, timed

import lowcrest as lc
from lowcrest._problem.checks import limit_checks

LINKS = [
    ("QPSK", 2, lc.Link(10.2, threshold_db=5.3), 1.94),
    ("QPSK", 2, lc.Link(13.2, threshold_db=5.3), 0.94),
    ("QPSK, hard", 2, lc.Link(12.3, threshold_db=7.1, hard=True), 2.04),
    ("16-QAM", 4, lc.Link(18, threshold_db=11.7), 2.85),
    ("16-QAM", 4, lc.Link(21, threshold_db=11.7), 1.86),
    ("64-QAM", 6, lc.Link(24.5, threshold_db=17.4), 3.84),
    ("64-QAM", 6, lc.Link(27.5, threshold_db=17.4), 2.96),
]
"""The data, the bits in a cell, the link, and the PMEPR that a prototype in SciPy reached on one frame."""

OFFSETS_DB = np.array([-0.6, 0.1, 0.8, 4])
SLOT_LINK = lc.Link(15, code_rate=0.6, threshold_db=9.2)


IN_TURN, SHUFFLED = np.arange(960), np.random.default_rng(0).permutation(960)
"""Orders of the data cells. 802.11 interleaves only within a symbol, and shuffling extends that to the frame."""


def designed(width, link, seed, order=IN_TURN):
    bits, cells = wifi.encode(width, seed)
    return bits, lc.design(wifi.problem(cells[order], lc.Limits(link=link)))


def at_standard_evm(problem):
    """The problem's frame, clipped at its standard's EVM."""
    return lc.design(replace(problem, limits=lc.Limits(evm={"standard": 1})), lc.ClipFilter(rounds=32))


def printed_snr_db(pulse, link):
    """The link SNR that lowcrest gives for any pulse's cells."""
    problem = replace(pulse.problem, limits=lc.Limits(link=replace(link, snr_db=None)))
    return float(limit_checks(problem, pulse.waveform.symbols)[0].reached_db)


@quick
def flatness():
    for name, width, link, prototype_db in LINKS:
        results = [designed(width, link, seed)[1] for seed in range(sized(30, 6))]
        ours, clipped = (
            [pulse.played_pmepr_db for pulse in each] for each in (results, [r.clipped for r in results[:6]])
        )
        is_met = np.mean(ours) <= prototype_db + 0.05 and all(result.checks[0].met for result in results)
        detail = f"frames differ by {np.std(ours):.2f} dB rms; clipped for that link {np.mean(clipped):.2f} dB"
        work = f"802.11a, {name}, link of {link.snr_db:g} dB"
        yield Row(work, f"{prototype_db + 0.05:.2f} dB", f"{np.mean(ours):.2f} dB", is_met, detail)


def error_rates(pulse, bits, link, snrs_db, seed, order, fades=False):
    """The Viterbi receiver's bit error rate at each link SNR. If the cells fade, it knows their gains."""
    samples, copies = pulse.waveform.samples, 60
    noisy = np.vstack([wifi.demodulate(wifi.through_noise(samples, each, copies, seed)) for each in snrs_db])
    gains = np.ones(noisy.shape)
    if fades:
        gains = np.tile(np.random.default_rng(seed).rayleigh(np.sqrt(0.5), (copies, 960)), (len(snrs_db), 1))
        noisy = (clean := wifi.demodulate(samples[None])) + (noisy - clean) / gains
    noisy, gains = (each.take(order.argsort(), 1) for each in (noisy, gains))
    return (wifi.decode(noisy, bits.size // 720, link.hard, gains**2) != bits).reshape(len(snrs_db), -1).mean(1)


def beyond_printed_db(width, link, offsets_db, order=IN_TURN, fades=False, seeds=4):
    """How far above its printed link SNR the decoder works: for the designed frame, and for the clipped one."""
    works, curves = [], []
    for seed in range(seeds):
        bits, result = designed(width, link, seed, order)
        plain, pulses = result.unreserved, (result, at_standard_evm(result.problem))
        works.append(error_rates(plain, bits, link, [printed_snr_db(plain, link)], seed, order))
        snrs_db = {pulse: printed_snr_db(pulse, link) + offsets_db for pulse in pulses}
        curves.append([error_rates(pulse, bits, link, own, seed, order, fades) for pulse, own in snrs_db.items()])
    falls = -np.log(np.mean(curves, 0) + 1e-9)
    return [np.interp(-np.log(np.mean(works)), fall, offsets_db, -np.inf, np.inf) for fall in falls]


def viterbi():
    for name, width, link, _ in LINKS:
        ours, clipped = beyond_printed_db(width, link, OFFSETS_DB)
        work = f"Where Viterbi works, less the printed link SNR: {name}, {link.snr_db:g} dB"
        measured = f"{ours:+.2f} dB designed, {clipped:+.2f} dB clipped"
        yield Row(work, "within 0.5 dB", measured, max(abs(ours), abs(clipped)) <= 0.5)


def frame_interleaver():
    """Clipping spends most of its EVM on a few symbols, and a code that spans the frame evens that out."""
    for name, width, link, _ in (LINKS[3], LINKS[5]):
        ours, clipped = beyond_printed_db(width, link, OFFSETS_DB, SHUFFLED)
        work = f"The same with an interleaver across the frame: {name}, {link.snr_db:g} dB"
        yield Row(work, "", f"{ours:+.2f} dB designed, {clipped:+.2f} dB clipped", None)


def fading():
    for name, width, link, _ in (LINKS[0], LINKS[3], LINKS[5]):
        ours, clipped = beyond_printed_db(width, link, np.arange(3, 14, 2), fades=True, seeds=2)
        work = f"Link SNR that independent Rayleigh fading costs: {name}"
        yield Row(work, "", f"{ours:.1f} dB designed, {clipped:.1f} dB clipped", None)


def least_decoding_db(slot, samples, low_db, estimates, seed):
    """By bisection over 6.4 dB, to within 0.1 dB, on one draw of the noise."""
    for step_db in (3.2, 1.6, 0.8, 0.4, 0.2):
        low_db += step_db * (not slot.decodes(samples, low_db + step_db, estimates=estimates, seed=seed))
    return low_db + 0.1


def ldpc():
    figures = []
    for seed in range(2):
        slot = Slot(24, seed)
        problems = [slot.problem(lc.Limits(link=replace(SLOT_LINK, snr_db=snr_db))) for snr_db in (15, 18)]
        for pulse in (at_standard_evm(problems[0]), *map(lc.design, problems)):
            printed_db, samples = printed_snr_db(pulse, SLOT_LINK), pulse.waveform.samples
            needed_db = [least_decoding_db(slot, samples, printed_db - 1.2, own, seed) for own in (False, True)]
            figures.append([pulse.played_pmepr_db, printed_db, *needed_db])
    names = "clipped at 12.5%", "designed for 15 dB", "designed for 18 dB"
    for name, (pmepr, printed, known, rough) in zip(names, np.reshape(figures, (2, 3, 4)).mean(0), strict=True):
        work, off = f"Where py3gpp's LDPC works, less the printed link SNR: {name}", known - printed
        detail = f"PMEPR {pmepr:.2f} dB; py3gpp's own channel estimator costs {rough - known:.1f} dB more"
        yield Row(work, "within 0.5 dB", f"{off:+.2f} dB", abs(off) <= 0.5, detail)


def flattened_slot():
    """py3gpp leaves every other cell of its DM-RS symbol empty, which lowers the mean power unless they are filled."""
    for name, fills in (("", False), (", with its empty cells filled", True)):
        levels, passes = [], 0
        for seed in range(6):
            slot = Slot(24, seed)
            reserved = [np.flatnonzero(cells == 0) - 144 for cells in slot.grid] if fills else ()
            frame = slot.frame(window=4, reserved=reserved)
            written = lc.flatten(slot.samples, frame, limits=lc.Limits(link=SLOT_LINK)).samples
            levels.append(10 * np.log10(played_peak(written) / np.mean(abs(written[: slot.samples.size]) ** 2)))
            passes += slot.decodes(written, 15.5, seed=seed)
        work, detail = f"py3gpp's slot through flatten, link of 15 dB{name}", f"{passes} of 6 pass their CRC at 15.5 dB"
        is_met = None if fills else np.mean(levels) <= 2.85 and passes == 6
        yield Row(work, "" if fills else "2.85 dB", f"{np.mean(levels):.2f} dB", is_met, detail)


def against_scipy_link():
    _, width, link, _ = LINKS[3]

    def contest(seed):
        problem = wifi.problem(wifi.encode(width, seed)[1], lc.Limits(link=link))
        (ours, result), (theirs, cells) = timed(lc.design, problem), timed(link_peer.design, problem)
        peer = replace(result, waveform=replace(result.waveform, symbols=cells))
        return ours, theirs, result.played_pmepr_db, peer.played_pmepr_db, printed_snr_db(peer, link)

    ours, theirs, our_db, their_db, their_snr_db = median_round(contest, 3)
    detail = f"{our_db:.2f} dB against {their_db:.2f} dB, which needs a link of {their_snr_db:.2f} dB"
    work = "One 802.11a frame of 16-QAM, against the same method in SciPy"
    yield speedup(work, 10, ours, theirs, "a frame", agree=our_db <= their_db + 0.05, detail=detail)


ROWS = [flatness, viterbi, frame_interleaver, fading, ldpc, flattened_slot, against_scipy_link]
