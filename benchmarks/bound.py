"""How far the default design lies above the certified lower bound, and what the bound costs."""

from dataclasses import replace

import numpy as np
from harness import Row, fresh_seed, quick, sized, timed
from problems import random_problem, with_limits
from released import floor_row

import lowcrest as lc


def gap(work, problem, most_db=None):
    design_time, result = timed(lc.design, problem)
    bound_time, bound = timed(lc.pmepr_lower_bound, problem)
    gaps = np.atleast_1d(10 * np.log10(result.pmepr / bound))
    detail = (
        f"mean of {gaps.size}, worst {gaps.max():.2f} dB, share {np.mean(result.reserved_share):.2f}; "
        f"the bound takes {bound_time / design_time:.2g} times as long as the design"
    )
    target, met = ("", None) if most_db is None else (f"at most {most_db} dB", bool(0 <= gaps.mean() <= most_db))
    return Row(f"{work}: PMEPR above the certified bound", target, f"{gaps.mean():.3f} dB", met, detail)


def gap_at_trcves_share(shape, seed):
    """There the problem is not convex, so the bound need not be tight."""
    problem = random_problem(shape, shape[-1] // 4, seed=seed)
    problem = with_limits(problem, reserved_share=lc.design(problem, lc.TRCVE()).reserved_share)
    return float(np.mean(10 * np.log10(lc.design(problem).pmepr / lc.pmepr_lower_bound(problem))))


def warm_up():
    problem = random_problem((1, 200), 50)
    lc.design(problem), lc.design(problem, lc.TRCVE()), lc.pmepr_lower_bound(problem)


@quick
def quarter_reserved():
    warm_up()
    for carriers in sized((200, 333, 512, 1000), (200, 1000)):
        shape, seed = (sized(12, 3), 1, carriers), fresh_seed()
        work = f"N={carriers}, 25% reserved, at TR-CVE's share: PMEPR above the certified bound"
        yield floor_row(work, gap_at_trcves_share, shape, seed)
        yield gap(
            f"N={carriers}, 25% reserved, at the default share", random_problem(shape, carriers // 4, seed=seed), 0.1
        )


def with_a_prefix():
    warm_up()
    problem = random_problem((6, 20, 64), 12, seed=fresh_seed(), reserved_share=0.2)
    yield gap("N=64, M=20, 12 reserved, prefix 16, window 2", replace(problem, prefix=16, window=2))


ROWS = [quarter_reserved, with_a_prefix]
