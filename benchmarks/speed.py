"""Each solver beside its peer, in the same run. Our side is timed through the public API, Problem included."""

import multiprocessing
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import peers
from harness import Row, fresh_seed, median_round, quick, seconds, speedup, timed
from problems import cvxpy_optimum, dvbt2, dvbt2_table, noise, random_problem, with_limits

import lowcrest as lc

COMMAND = str(Path(sys.executable).with_name("lowcrest"))


def ours(problem, solver, **options):
    def work():
        copy = lc.Problem(problem.symbols, problem.reserved, oversampling=problem.oversampling, limits=problem.limits)
        return lc.design(copy, solver, **options)

    return timed(work)


def paper_problem(pulses, carriers, seed):
    return random_problem((pulses, 10, carriers), carriers - 2, oversampling=10, seed=seed)


@quick
def trcve():
    iterations = 100
    for work, target, make, peer in [
        (
            "N=6, M=10, 1024 pulses, against NumPy matrix products",
            8,
            lambda s: paper_problem(1024, 6, s),
            peers.trcve_by_matrices,
        ),
        ("N=10, M=10, 1024 pulses, against the same", 8, lambda s: paper_problem(1024, 10, s), peers.trcve_by_matrices),
        (
            "N=1024, 25% reserved, 64 pulses, against SciPy FFTs",
            3,
            lambda s: random_problem((64, 1, 1024), 256, seed=s),
            peers.trcve_by_ffts,
        ),
    ]:

        def contest(seed, make=make, peer=peer):
            problem = make(seed)
            start = lc.design(problem, lc.TRCVE(iterations=0)).waveform.symbols
            mine, result = ours(problem, lc.TRCVE(iterations=iterations, tolerance=0))
            theirs, cells = timed(peer, start, problem.reserved, problem.oversampling, iterations)
            steps = iterations * np.prod(start.shape[:2])
            return mine / steps, theirs / steps, abs(cells - result.waveform.symbols).max()

        mine, theirs, error = median_round(contest)
        detail = f"cells agree to {error:.0e}"
        yield speedup(f"TR-CVE, {work}", target, mine, theirs, "a symbol and step", agree=error < 1e-6, detail=detail)


def _optima(problem, count, norm):
    return [cvxpy_optimum(problem.symbols[i], problem.reserved[i], problem.oversampling, norm) for i in range(count)]


def convex():
    for size, make, checked, rounds in [
        ("N=10, M=10", lambda seed: paper_problem(256, 10, seed), 4, 5),
        ("N=1024, 5% reserved", lambda seed: random_problem((16, 1, 1024), 51, seed=seed), 1, 1),
    ]:
        for name, solver, norm in [("TR-max", lc.TRMax(), "inf"), ("TR-E\\|x\\|^4", lc.TRFourth(), 4)]:

            def contest(seed, make=make, checked=checked, solver=solver, norm=norm):
                problem = make(seed)
                mine, result = ours(problem, solver)
                theirs, optima = timed(_optima, problem, checked, norm)
                envelope = abs(result.waveform.samples[:checked])
                costs = envelope.max(-1) if norm == "inf" else (envelope**4).sum(-1)
                return mine / len(problem.symbols), theirs / checked, abs(costs / optima - 1).max()

            mine, theirs, error = median_round(contest, rounds)
            work, detail = f"{name}, {size}, against CVXPY with Clarabel", f"optima agree to {error:.0e}"
            yield speedup(work, 100, mine, theirs, "a pulse", agree=error < 1e-4, detail=detail)


def minpmepr():
    """Half the default effort is already as good as the peer."""
    checked = 24

    def contest(seed):
        problem = paper_problem(512, 6, seed)
        first = lc.design(problem, lc.TRCVE())
        mine, result = ours(with_limits(problem, reserved_share=first.reserved_share), lc.MinPMEPR(effort=0.5))

        def peer(i):
            starts = first.waveform.symbols[i], noise((10, 6), seed + i)
            return peers.lbfgsb_pmepr(problem.symbols[i], problem.reserved[i], 10, first.reserved_share[i], starts)

        theirs, found = timed(lambda: [peer(i) for i in range(checked)])
        return mine / 512, theirs / checked, result.pmepr_db[:checked].mean(), 10 * np.log10(found).mean()

    mine, theirs, my_db, their_db = median_round(contest)
    work = "MinPMEPR at effort 0.5, N=6, M=10, against its objective under SciPy's L-BFGS-B from two starts"
    yield speedup(
        work, 30, mine, theirs, "a pulse", agree=my_db <= their_db, detail=f"{my_db:.3f} against {their_db:.3f} dB"
    )


def gnuradio():
    table, count = dvbt2_table("8K"), 64
    size, active = table["fft_size"], table["active_carriers"]
    first = size // 2 - (active - 1) // 2
    # A frame with pilot pattern 2: two P2 symbols, data symbols whose reserved carriers move, and a closing symbol.
    reserved = np.zeros((count, 1, size), dtype=bool)
    for j in range(count):
        reserved[
            j, 0, first + (np.array(table["tr"]) + 6 * (j % 2) if 2 <= j < count - 1 else np.array(table["p2"]))
        ] = True

    def contest(seed):
        cells = np.zeros(reserved.shape, dtype=complex)
        cells[..., first : first + active] = lc.random_symbols("64qam", (count, 1, active), seed=seed)
        cells[reserved] = 0
        theirs, reduced = peers.gnuradio(cells[:, 0], active)
        reduced = reduced[:, None]
        assert abs(reduced - cells)[~reserved].max() < 1e-3, "GNU Radio used other carriers"
        share = (abs(reduced) ** 2 * reserved).sum((1, 2)) / (abs(reduced) ** 2).sum((1, 2))
        limits = lc.Limits(amplitude=(0, np.sqrt(10)), reserved_share=share.mean())
        mine, result = ours(
            lc.Problem(cells, reserved, oversampling=4, limits=limits), lc.MinPMEPR(effort="low"), threads=1
        )
        pmeprs = result.pmepr, lc.pmepr(lc.Waveform(reduced, oversampling=4).samples)
        gains = [10 * np.log10(result.initial_pmepr / pmepr).mean() for pmepr in pmeprs]
        return mine / count, theirs / count, *gains, result.reserved_share.mean(), share.mean()

    mine, theirs, my_gain, their_gain, my_share, their_share = median_round(contest)
    work = "DVB-T2 8K, low effort, one core, against GNU Radio's dvbt2_paprtr_cc"
    detail = f"gain {my_gain:.2f} against {their_gain:.2f} dB; share {my_share:.4f} against {their_share:.4f}"
    yield speedup(
        work, 1, mine, theirs, "a symbol", agree=my_gain > their_gain and my_share <= their_share, detail=detail
    )


def growth():
    for mode, size, target in [("16K", 2**16, 16), ("32K", 2**17, None)]:

        def contest(seed, mode=mode):
            (small, few), (large, many) = (ours(dvbt2(each, 8, seed=seed), lc.MinPMEPR()) for each in ("2K", mode))
            return small / 8, large / 8, many.iterations.sum() / few.iterations.sum()

        small, large, gradients = median_round(contest, 7)
        ratio, expected = large / small, size * np.log(size) / (2**13 * np.log(2**13))
        detail = f"{seconds(large)} against {seconds(small)} a symbol; {ratio / gradients:.0f}x for each gradient"
        stated = f"at most {target}x" if target else f"about {expected:.0f}x (N log N)"
        yield Row(f"MinPMEPR, DVB-T2 {mode} over 2K", stated, f"{ratio:.1f}x", target and ratio <= target, detail)


def _half(solver, shape, count, oversampling, seed):
    problem = random_problem((shape[0] // 2, *shape[1:]), count, oversampling=oversampling, seed=seed)
    return ours(problem, solver, threads=1)[0]


def threads():
    """Other work on a shared machine hits two cores more often than one, so each side gets its best of 15 rounds.

    Two processes, with half the pulses each, show what the machine allows.
    """
    with multiprocessing.get_context("spawn").Pool(2) as pool:
        for name, solver, shape, count, oversampling in [
            ("TR-CVE, N=10", lc.TRCVE(tolerance=0), (1024, 10, 10), 8, 10),
            ("TR-max, N=10", lc.TRMax(), (2048, 10, 10), 8, 10),
            ("TR-E\\|x\\|^4, N=10", lc.TRFourth(), (8192, 10, 10), 8, 10),
            ("MinPMEPR, N=6", lc.MinPMEPR(), (1024, 10, 6), 4, 10),
            ("MinPMEPR, N=1024", lc.MinPMEPR(), (64, 1, 1024), 256, 4),
        ]:
            times, same = [], True
            for _ in range(15):
                problem = random_problem(shape, count, oversampling=oversampling, seed=fresh_seed())
                (two, first), (one, second) = (ours(problem, solver, threads=each) for each in (2, 1))
                same &= np.array_equal(first.waveform.symbols, second.waveform.symbols)
                halves = [(solver, shape, count, oversampling, fresh_seed()) for _ in range(2)]
                times.append([two, one, np.mean(pool.starmap(_half, halves, 1))])
            two, one, apart = np.min(times, 0)
            work, detail = f"{name}, two threads against one", f"two processes give {one / apart:.2f}x"
            yield speedup(work, 1.8, two, one, "a batch", agree=same, detail=detail)


@quick
def start_up():
    def contest(_):
        commands = [COMMAND, "--help"], [sys.executable, "-c", "import numpy"]
        return [timed(subprocess.run, command, check=True, capture_output=True)[0] for command in commands]

    mine, theirs = median_round(contest, 11)
    detail = f"{seconds(mine)} against {seconds(theirs)}"
    yield Row(
        "`lowcrest --help` over importing NumPy", "at most 3x", f"{mine / theirs:.2f}x", mine <= 3 * theirs, detail
    )


def _paper_by_peers(trials):
    """Seconds that the paper's three solvers would take, from a sample of the trials."""
    total = 0
    for carriers in (6, 10):
        problem = paper_problem(512, carriers, fresh_seed())
        start = lc.design(problem, lc.TRCVE(iterations=0)).waveform.symbols
        total += timed(peers.trcve_by_matrices, start, problem.reserved, 10, 800)[0] / 512
        total += sum(timed(_optima, problem, 60, norm)[0] for norm in ("inf", 4)) / 60
    return total * trials


def reproduce():
    """We also run MinPMEPR, and draw. The peer is sampled before and after, since the machine's speed drifts."""
    _optima(paper_problem(1, 6, fresh_seed()), 1, 4)
    before = _paper_by_peers(50_000)
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run([COMMAND, "reproduce", "-o", f"{folder}/warm"], check=True, capture_output=True)
        command = [COMMAND, "reproduce", "--full", "-o", f"{folder}/full"]
        mine, _ = timed(subprocess.run, command, check=True, capture_output=True)
    theirs = (before + _paper_by_peers(50_000)) / 2
    yield speedup("`lowcrest reproduce --full` against CVXPY and NumPy, extrapolated", 50, mine, theirs, "in all")


ROWS = [trcve, convex, minpmepr, gnuradio, growth, threads, start_up, reproduce]
