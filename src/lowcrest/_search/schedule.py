"""How `MinPMEPR` spends its effort: every constant of the search. `plans` turns them into passes.

Counts are for an effort of 1. A sharpness is k in the objective's power q = 2^k + 1. The values were chosen on random
problems of the kinds in `benchmarks`, each where more stopped paying for its time.
"""

from typing import NamedTuple

from lowcrest._search.effort import EFFORTS as EFFORTS
from lowcrest._search.effort import Affordable as Affordable
from lowcrest._search.effort import rising_efforts as rising_efforts

LONG = 2**15
"""Samples from which a unit has so many like parts that it needs fewer gradients than a short one."""

# Samples to each carrier in use.

USUAL = 4
"""The paper's threshold. A user who asks for fewer means that very grid."""
COARSE = 5
"""Integrates the exploring objective exactly."""
COARSEST = 3
"""For the bare stages of a frame at low effort."""
MEDIUM = 8
"""Enough for all stages but the last two."""
FINE, LONG_FINE = 32, 20
"""Leave the peaks between the samples a few hundredths of a dB above those on them."""
WORTH_A_GRID = 1.5
"""A coarser grid must be this many times shorter to pay for its set-up."""
RINGING_PHASES = 6
"""Points to each sample where nothing smooths the joins, since they ring at half the sample rate."""
PHASE_WORK = 2
"""The time of one such point, over that of a bare sample. It only weighs progress."""

RESAMPLING_TIME = 1.0
"""Nanoseconds for each sample that is interpolated from a quick length."""
PEAK_ERROR, CHAIN_ERROR = 1e-4, 1e-6
"""Of that interpolation: 0.001 dB of a peak, and far below any notch."""
QUICK_STAGES = 3
"""Polishing stages on the quick length itself, one fewer for a sparse symbol. Later ones use the user's samples."""

# Exploring: a short, blunt descent from each start.

EXPLORING_EFFORT = 0.25
"""Below this, one start is polished and no more."""
BLUNT = 2
EXPLORE_GRADIENTS, ROUGH_EXPLORE_GRADIENTS = 40, 80
"""Lower amplitudes make a problem rough, with many more local minima."""
EXPLORE_TOLERANCE = 1e-2
"""A stage ends when eight steps gain less than its tolerance over 2^k."""
SMOOTH_STARTS, ROUGH_STARTS = Affordable(2**10, 4, 32), Affordable(2**17, 4, 256)
FEW_CARRIERS = 32
JOINED_STARTS, FRAME_STARTS = Affordable(2**15, 4, 64), Affordable(2**18, 4, 64)
"""Through the transmitter: for up to that many carriers, and for more."""
FINALISTS, STARTS_PER_FINALIST = Affordable(2**9, 4, 8), 4
"""Ends to polish, but no more than one for so many starts."""
SAME_MINIMUM = 2e-4
"""Ends whose objectives agree to this are taken for one."""
MAX_START_CELLS = 2**23
"""In all the starts of a unit, to bound the memory."""

TRCVE_STEPS, TRCVE_RESERVED = 800, 0.5
"""TR-CVE makes the first start where at least this fraction of the carriers is free. It is weak with fewer."""
TRCVE_PATIENCE = 1.0
"""It gives up once the envelope's relative variance is above this over its steps: it wins only when nearly flat."""

# Polishing: ever sharper stages on the finalists.

GRADIENTS = 480
POLISH_GROWTH = 0.7
"""Above an effort of 1, gradients grow as this power of it. The rest goes to more finalists."""
FEWEST_GRADIENTS = Affordable(2**19, 12, 160)
LADDER = {3: 0, 5: 25, 7: 62, 9: 156, 11: 390, 13: 976}
"""Each sharpness, and the gradients in all from which it is worth its part of them."""
POLISH_TOLERANCE = 1e-3
ROUNDING = 2e-7
"""The least tolerance: single precision blurs the objective by about this."""
MEMORY = 5
"""Steps that L-BFGS remembers."""

CHAIN_GRADIENTS, CHAIN_MEMORY = 960, 10
"""Joins couple the symbols, which slows the descent."""
CHAIN_EFFORT = 0.08
"""The least through the transmitter: fewer steps would leave the joins ringing."""
BARE_STAGES, BARE_PATIENCE = 2, 2
"""The first stages of a frame are on its bare symbols, which cost so little that they get twice the gradients."""

CONVEX_PATIENCE = Affordable(2**14, 1, 8)
"""The convex path gets this many times the gradients, since it is to find TR-max's optimum."""
CONVEX_PRICE = 2.2
"""The mean alone prices the budget at 2 over the energy. Above this the peak wants more, and the problem is convex."""
HOPELESS = 1.25
"""A convex optimum with this many times the best PMEPR is not worth a last stage on the ratio."""

SHARP = 9
LITTLE_GAIN = 0.007
"""0.03 dB. A design has converged if it has settled at that sharpness, and a second lineage ends within this."""

# Pulses of many symbols, and rough ones of several: see `symbols`.

MANY_SYMBOLS = 128
HEATS = 4
"""For a rough pulse. Each has half as many symbols as the one before, and twice the starts."""
HEAT_STARTS, STARTS_PER_HEAT_FINALIST = Affordable(2**17, 2, 16), 8
CHAINED_HEATS = 2
"""Times as many starts before the transmitter, whose own passes cost as much as the heats."""
HEAT_LADDER, HEAT_GRADIENTS = (4, 6), 40
"""Enough to rank the symbols."""
WORST_PART, FEWEST_WORST, WORST_GROWTH = 128, 8, 4
"""One in so many symbols, but at least so many, are levelled first; and so many times more each time after."""
WORST_EFFORT = 0.4
"""The least on those few."""

# One rough symbol, such as a multitone: see `knockout`. Work is gradients times samples.


class Round(NamedTuple):
    squarings: tuple[int, ...]
    density: int
    """Samples to a carrier; for a real signal, to a cycle of the highest."""
    gradients: int
    """For each stage, with few cells. Ranking descents that have not settled loses more than it saves."""
    tolerance: float = EXPLORE_TOLERANCE
    memory: int = MEMORY


FEW_CELLS = 96
"""With more, shaking good ends gains on fresh starts."""
STRETCH_CELLS, MOST_STRETCH = 64, 4
"""With more, gradients grow as the root of their number, up to so many times."""
OPENING, FEW_CELLS_OPENING, REAL_OPENING = Round((2,), 4, 60), Round((1,), 3, 45), Round((2,), 5, 60)
HANDFUL, HANDFUL_OPENING = 12, Round((5,), 8, 40)
"""With so few cells a sharp objective settles at once, and a blunt one would merge the lowest minimum with others."""
SPARSE, SPARSE_OPENING = 8, Round((3,), 4, 60)
"""With more carriers to a free cell the signal stays like noise, and a blunter objective misses its rare peaks."""
LATER_ROUNDS = (
    Round((4, 6), 8, 35),
    Round((7,), 16, 60, POLISH_TOLERANCE),
    Round((9, 11), 32, 120, POLISH_TOLERANCE, 10),
)

ENTRANTS, REAL_ENTRANTS = Affordable(36 * 2**20, 4, 1600), Affordable(12 * 2**20, 4, 1280)
ENTRANTS_PER_CELL, REAL_ENTRANTS_PER_CELL = 36, 8
"""A real signal's minima differ less, so it gets fewer. Its best are rare, so it catches up as the effort rises."""
ENTRANTS_PER_QUALIFIER = 6
CROWDING = 4e-4
"""Each end that may be a copy of a minimum ranks this much behind the one before it."""
REOPENINGS, REOPENING_ENTRANTS, PARENTS = 3, 32, 16
"""The most times to open again, the fewest entrants for each time, and the ends that they are shaken from."""

ROUND_WORK, FEWEST_IN_STAGE = 2**27, 6
"""The most work in one round, about a second; but a stage gets at least so many gradients."""
LARGE_GRID = 2**21
"""Samples beyond which a grid is thinned, but not below `MEDIUM` or, if that is coarser, the problem's own."""
ONE_GRID = 2**11
"""Up to this many cells times samples in the final, every round uses its grid, to save the set-up of others."""
SOLO_WORK = 2**21
"""Less does not pay for starting threads."""

RATE_SPREAD = 0.6
"""Of the rate of a sweep that is a start, times the square root of the number of tones."""
FEW_TONES = 15
"""Fewer tones have their best minima further from a sweep. This many are disturbed twice as much as very many."""
MOSTLY_FREE = 0.1
"""Informative energy over that of the free cells, up to which sweeps are better starts than random phases."""

# An active set, for one long symbol with few free cells, at low effort.

ACTIVE_EFFORT, ACTIVE_LENGTH, ACTIVE_SPARSITY = 0.05, 2**11, 128
"""Up to this effort, from this many samples, and from this many to a free cell."""
ACTIVE_BUDGET = 0.15
"""Of the informative energy. More would lift too many samples."""
ACTIVE_SAMPLES = 1.5
"""To each free cell: about as many as end up level with the peak."""
ACTIVE_ROUNDS, ACTIVE_SQUARINGS, ACTIVE_GRADIENTS = 3, 5, 12
ACTIVE_ESCAPE = 1.02
"""Another round follows if the symbol's peak is this many times that of the chosen samples."""

# Limits. Their multipliers move between rounds.

LIMITED_STARTS, STARTS_PER_LIMITED_FINALIST = Affordable(2**16, 1, 24), 6
EXPLORE_ROUNDS, ROUNDS = (1, 2, 3), (4, 4, 5, 5, 6, 6, 7, 7, 8, 9, 10, 10)
"""The sharpness of each."""
EXPLORE_ROUND_TOLERANCE, ROUND_TOLERANCE = 5e-3, 3e-3
ROUND_GRADIENTS, LONG_ROUND_GRADIENTS, FEWEST_IN_ROUND = 150, 72, Affordable(2**17, 20, 50)
"""With fewer, the limits stiffen before the peak has come down, and can drive the pulse towards an impulse."""
LIMITED_MEMORY = 24
"""A stiff limit spreads the curvature, and then a longer memory pays."""
EXTRA_ROUNDS = 8
"""For limits that are still missed at the end."""

SIGNAL_STIFFNESS = 3.0
"""The first curvature of a sidelobe limit or a notch, over that of the peak."""
DIVISION_STIFFNESS, CUSTOM_STIFFNESS = 0.02, 0.02
"""On the logarithms of their ratios."""

MARGIN_DB, DOPPLER_MARGIN_DB, DIVISION_MARGIN_DB = 0.05, 0.12, 1e-4
"""The search counts a limit as met this far inside it, for what lies between its points."""
INSIDE_DB, DIVISION_INSIDE_DB = 0.05, 0.004
"""It aims this much further in, since it comes from outside."""
EQUAL_AMPLITUDES_DB = 0.01
"""A division loss below this is taken to ask for equal amplitudes."""

MENDS, MEND_ROUNDS = 5, 6
"""Descents again, each on the last rounds, while the exact checks find a limit missed."""
TRADE = 1.0
"""Where a limit is out of reach, coming a dB nearer to it is worth this many dB of PMEPR."""
COMPROMISE_STEP_DB = 2.0
"""The first step from the best compromise towards such a limit."""

# Parts of a batch: large enough to dwarf the Python that sets them up, and small enough for the memory.

PART_CELLS, PART_SAMPLES = 2**18, 2**20
"""In all the starts of a part, and in its pulses."""
