"""What the amplifier sees of real frames, designed at the default effort. Each figure is a mean over seeds.

Reserved carriers are drawn at random for each seed. Where no share is named, it is the reserved fraction.
"""

from dataclasses import replace

import numpy as np
from harness import Row, fresh_seed, quick, sized
from released import floor_row
from scipy.signal import firwin, resample

import lowcrest as lc


def _drawn(carriers, count, seed):
    return np.random.default_rng([seed, 1]).choice(carriers, count, replace=False)


def _loaded(frame, seed, *, oversampling=4, **options):
    options.setdefault("limits", lc.Limits(reserved_share=frame.rate_given_up))
    payload = lc.random_symbols("qpsk", frame.capacity, seed=seed)
    return frame.problem(payload, oversampling=oversampling, converter=True, **options)


def chain_problem(seed, *, reserved, used=52, fft_size=64, symbols=20, phase_only=False):
    """QPSK around an empty centre, with a prefix of a quarter symbol, a window of 2 and a low-pass."""
    carriers = np.r_[-used // 2 : 0, 1 : used // 2 + 1]
    chosen = _drawn(carriers, reserved, seed)
    roles = {"data": np.setdiff1d(carriers, chosen), "reserved": chosen}
    frame = lc.Frame(fft_size=fft_size, symbol_count=symbols, prefix=fft_size // 4, window=2, **roles)
    limits = {"limits": lc.Limits(amplitude=(1, 1))} if phase_only else {}
    return _loaded(frame, seed, transmit_filter=firwin(65, 0.25), **limits)


def short_problem(seed, oversampling=10, reserved=None):
    """The paper's size: ten QPSK symbols on 6 carriers, 4 of them reserved."""
    frame = lc.Frame(fft_size=6, symbol_count=10, reserved=reserved or _drawn(np.arange(-3, 3), 4, seed))
    return _loaded(frame, seed, oversampling=oversampling, limits=lc.Limits(reserved_share=0.47))


def slot_problem(seed, blocks=51):
    """An NR slot at 30 kHz, with a quarter of its carriers reserved."""
    reserved = _drawn(np.arange(-6 * blocks, 6 * blocks), 3 * blocks, seed)
    return _loaded(lc.Frame.standard("nr", carrier_spacing=30e3, resource_blocks=blocks, reserved=reserved), seed)


CHAINS = [
    ("N=64, 26 of 52 reserved", None, {"reserved": 26}),
    ("N=64, 12 of 52 reserved", 3.95, {"reserved": 12}),
    ("N=64, 26 of 52 reserved, phase only", 2.0, {"reserved": 26, "phase_only": True}),
    ("N=512, 150 of 300 reserved", 1.15, {"reserved": 150, "used": 300, "fft_size": 512, "symbols": 14}),
]
"""Each with its target in dB, or None for the release's figure on the same draws."""


def resampled_pmepr_db(samples):
    """By SciPy's Fourier resampling, with so much silence around the pulse that its repeats do not matter."""
    fine = resample(np.pad(samples, 8 * samples.size), 32 * 17 * samples.size)
    return 10 * np.log10(np.max(abs(fine) ** 2) / np.mean(abs(samples) ** 2))


def chain_db(seeds, options, converter):
    results = [lc.design(replace(chain_problem(seed, **options), converter=converter)) for seed in seeds]
    return float(np.mean([10 * np.log10(each.played_pmepr if converter else each.filtered_pmepr) for each in results]))


def short_db(seeds):
    return float(np.mean([lc.design(short_problem(seed)).played_pmepr_db for seed in seeds]))


def _row(work, target, results):
    played = np.array([result.played_pmepr_db for result in results])
    plain = np.mean([result.unreserved.played_pmepr_db for result in results])
    detail = f"{played.min():.2f} to {played.max():.2f} dB over {played.size} seeds; all data gives {plain:.2f} dB"
    return Row(work, f"at most {target} dB", f"{played.mean():.3f} dB", played.mean() <= target, detail)


@quick
def through_the_chain():
    for work, target, options in CHAINS:
        seeds = sized(8, 1) if "fft_size" in options else sized(32, 4)
        if target is None:
            draws = [fresh_seed() for _ in range(seeds)]
            yield floor_row(f"{work}: played PMEPR", chain_db, draws, options, True)
            yield floor_row("The same, designed and measured on the filter's samples", chain_db, draws, options, False)
            continue
        results = [lc.design(chain_problem(fresh_seed(), **options)) for _ in range(seeds)]
        yield _row(f"{work}: played PMEPR", target, results)
        on_grid = [lc.design(replace(result.problem, converter=False)).filtered_pmepr for result in results]
        mean = np.mean(10 * np.log10(on_grid))
        work = "The same, designed and measured on the filter's samples"
        yield Row(work, f"at most {target} dB", f"{mean:.3f} dB", mean <= target)


@quick
def after_the_converter():
    seeds = [fresh_seed() for _ in range(sized(48, 4))]
    yield floor_row("N=6, M=10, share 0.47: played PMEPR", short_db, seeds)
    results = [lc.design(short_problem(seed)) for seed in seeds[:16]]
    error = max(abs(result.played_pmepr_db - resampled_pmepr_db(result.waveform.samples)) for result in results)
    yield Row("The same: worst gap to SciPy's resampling", "at most 0.05 dB", f"{error:.4f} dB", error <= 0.05)
    # At this size the figure depends mostly on which carriers are reserved.
    results = [lc.design(short_problem(fresh_seed(), reserved=[-3, -2, 1, 2])) for _ in range(sized(16, 4))]
    yield _row("The same, with the paper's reserved carriers: played PMEPR", 0.6, results)


@quick
def nr_slot():
    results = [lc.design(slot_problem(fresh_seed())) for _ in range(sized(6, 1))]
    yield _row("NR slot, 51 blocks, 25% reserved: played PMEPR", 3.5, results)


ROWS = [through_the_chain, after_the_converter, nr_slot]
