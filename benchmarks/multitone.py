"""Phase-only multitones at high effort, and at a great size."""

import numpy as np
from harness import Row, fresh_seed, quick, seconds, sized, timed
from problems import multitone

import lowcrest as lc


def fine_db(cells):
    return 10 * np.log10(lc.pmepr(lc.Waveform(cells, oversampling=64).samples))


@quick
def high_effort_tones():
    for tones, target in ((24, 0.855), (64, 0.626), (401, 0.360)):
        solver = lc.MinPMEPR(effort="high")
        runs = [timed(lc.design, multitone(tones), solver, seed=fresh_seed()) for _ in range(sized(5, 1))]
        found = [fine_db(result.waveform.symbols) for _, result in runs]
        work = f"Phase only, {tones} tones, high effort, 64-fold grid: worst of {len(runs)} seeds"
        detail = f"best {min(found):.3f} dB; {seconds(np.median([took for took, _ in runs]))} each"
        yield Row(work, f"at most {target:.3f} dB", f"{max(found):.3f} dB", round(max(found), 3) <= target, detail)


def irregular_tones():
    tones = np.random.default_rng(fresh_seed()).choice(2**19, 2048, replace=False)
    problem = lc.Problem(np.zeros((1, 2**19)), tones, limits=lc.Limits(amplitude=(1, 1)))
    took, result = timed(lc.design, problem)
    work = "Phase only, 2048 irregular tones on a grid of 2^19"
    yield Row(work, "at most 10 s", seconds(took), took <= 10, f"PMEPR {result.pmepr_db:.2f} dB")


ROWS = [high_effort_tones, irregular_tones]
