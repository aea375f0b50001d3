"""The experiments of Huang and Zhao's paper, with `MinPMEPR` added at TR-CVE's reserved share."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from lowcrest._base.progress import stage
from lowcrest._base.types import ComplexArray, Progress, RealArray
from lowcrest._jobs.studies.ccdf import Ccdf, pmepr_ccdf
from lowcrest._problem.limits.limits import Limits
from lowcrest._problem.problem import Problem
from lowcrest._problem.waveform import Waveform
from lowcrest._results.baseline import uniform_ofdm
from lowcrest._results.design import design
from lowcrest._results.result import Result
from lowcrest._signal.analysis.ambiguity import Ambiguity, ambiguity
from lowcrest._signal.analysis.detection import Proportion, simulate_detection
from lowcrest._signal.analysis.sidelobes import SPEED_OF_LIGHT, range_response
from lowcrest._signal.codes import chu
from lowcrest._solvers.minpmepr import MinPMEPR
from lowcrest._solvers.paper.trcve import TRCVE
from lowcrest._solvers.paper.trfourth import TRFourth
from lowcrest._solvers.paper.trmax import TRMax
from lowcrest._solvers.solver import History

PAPER_TRIALS, QUICK_TRIALS = 50_000, 1000
CCDF_CARRIERS = (6, 10)
PFA = 1e-5
SNR_DB: RealArray = np.arange(4.0, 17.0)
DETECTION_TRIALS = 10_000
DETECTION_CONFIDENCE = 1 - 0.01 / (5 * SNR_DB.size)
"""The confidence of each point's interval, such that all intervals of the five pulses hold together 99 times in 100."""
UNIFORM_DRAWS = 40
RIDGE_DB = -15

_BANDWIDTH, _CARRIERS, _RESERVED, _OVERSAMPLING = 50e6, 6, [0, 1, 4, 5], 10


@dataclass(frozen=True)
class Lobes:
    """The resolution and sidelobes of an ambiguity function. "Off axis" is any Doppler from 1 / duration up."""

    resolution: float
    peak_db: float
    integrated_db: float
    off_axis_peak_db: float
    ridge_area: float
    """The fraction of the off-axis map that lies above `RIDGE_DB`."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Reproduction:
    """The data of every figure, by the name of the solver or of "uniform" OFDM."""

    seed: int
    trials: int
    example: dict[str, Result]
    history: History
    ccdfs: dict[int, dict[str, Ccdf]]
    """The curves of each experiment, by its number of carriers."""
    coded: dict[str, Waveform]
    ambiguities: dict[str, Ambiguity]
    lobes: dict[str, Lobes]
    uniform_lobes: list[Lobes]
    """The lobes of many draws of uniform OFDM, which is random."""
    detected: dict[str, Proportion]
    """The probability of detection at each of `SNR_DB`."""


def reproduce(
    trials: int,
    *,
    seed: int = 0,
    threads: int | None = None,
    checkpoints: Mapping[int, Path] | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Reproduction:
    """Run every experiment, with `trials` pulses in each CCDF."""
    ccdfs = {
        carriers: pmepr_ccdf(
            [TRFourth(), TRMax(), TRCVE(), MinPMEPR()],
            carriers=carriers,
            reserved_share=TRCVE.name,
            trials=trials,
            seed=seed,
            threads=threads,
            checkpoint=(checkpoints or {}).get(carriers),
            scheduler=scheduler,
            progress=stage(progress, *(sum(CCDF_CARRIERS[:end]) / sum(CCDF_CARRIERS) for end in (index, index + 1))),
        )
        for index, carriers in enumerate(CCDF_CARRIERS)
    }
    example = _design_with_all(np.ones((1, 2), dtype=np.complex128), seed)
    history = example[TRCVE.name].history
    assert history is not None
    results = _design_with_all(np.column_stack([chu(10, gamma=1), chu(10, gamma=-1)]), seed)
    uniform = [uniform_ofdm(results[TRCVE.name].problem, seed=seed + draw) for draw in range(UNIFORM_DRAWS)]
    coded = {name: result.waveform for name, result in results.items()} | {"uniform": uniform[0]}
    return Reproduction(
        seed=seed,
        trials=trials,
        example=example,
        history=history,
        ccdfs=ccdfs,
        coded=coded,
        ambiguities={name: ambiguity(pulse.samples, pulse.sample_rate) for name, pulse in coded.items()},
        lobes={name: _lobes(pulse) for name, pulse in coded.items()},
        uniform_lobes=[_lobes(pulse) for pulse in uniform],
        # Each pulse meets its own noise, so that their agreement is no artefact of shared draws.
        detected={name: _detect(pulse, len(coded) * seed + index) for index, (name, pulse) in enumerate(coded.items())},
    )


def _design_with_all(informative: ComplexArray, seed: int) -> dict[str, Result]:
    """Put `informative` on carriers 2 and 3 of six, and fill the rest with each solver."""

    def problem(share: float | None = None) -> Problem:
        return Problem(
            np.pad(informative, ((0, 0), (2, 2))),
            _RESERVED,
            oversampling=_OVERSAMPLING,
            carrier_spacing=_BANDWIDTH / _CARRIERS,
            limits=Limits(reserved_share=share),
        )

    solvers = TRCVE(iterations=800, tolerance=0, history=True), TRMax(), TRFourth()
    results = {solver.name: design(problem(), solver, seed=seed) for solver in solvers}
    return results | {MinPMEPR.name: design(problem(results[TRCVE.name].reserved_share), MinPMEPR(), seed=seed)}


def _lobes(pulse: Waveform) -> Lobes:
    cut = range_response(pulse.samples, pulse.sample_rate, periodic=False)
    dopplers = np.linspace(1, 10, 73) / pulse.duration  # The negative ones mirror these.
    off_axis = ambiguity(pulse.samples, pulse.sample_rate, dopplers=dopplers).magnitude_db
    ridge_area = float(np.mean(off_axis > RIDGE_DB))
    resolution = cut.resolution_at(SPEED_OF_LIGHT)
    return Lobes(resolution, cut.peak_sidelobe_db, cut.integrated_sidelobe_db, float(off_axis.max()), ridge_area)


def _detect(pulse: Waveform, seed: int) -> Proportion:
    return simulate_detection(
        pulse.samples, SNR_DB, pfa=PFA, trials=DETECTION_TRIALS, seed=seed, confidence=DETECTION_CONFIDENCE
    ).detected
