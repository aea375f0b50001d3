"""The paper's claims, each judged on the data of a `Reproduction`."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from lowcrest._jobs.studies.paper import DETECTION_TRIALS, PFA, RIDGE_DB, SNR_DB, Reproduction
from lowcrest._signal.analysis.detection import detection_probability, equal_peak_gain

_RIVALS = ("tr-max", "tr-fourth")
_ROUNDING = 1e-9
_SIDELOBES = {
    "peak_db": ("peak sidelobe at zero Doppler", "{:.1f} dB"),
    "integrated_db": ("integrated sidelobes at zero Doppler", "{:.1f} dB"),
    "off_axis_peak_db": ("peak sidelobe off that axis", "{:.1f} dB"),
    "ridge_area": (f"area above {RIDGE_DB} dB off that axis", "{:.1%}"),
}


@dataclass(frozen=True)
class Finding:
    """Something measured, and whether it bears the claim out."""

    text: str
    supports: bool


@dataclass(frozen=True)
class Claim:
    """What the paper says of some figures, and what this run found. The remark does not bear on the verdict."""

    figures: tuple[int, ...]
    text: str
    findings: tuple[Finding, ...]
    remark: str = ""

    @property
    def verdict(self) -> str:
        support = [finding.supports for finding in self.findings]
        return "holds" if all(support) else "holds in part" if any(support) else "does not hold"


def claims(run: Reproduction) -> list[Claim]:
    """Judge every claim, in the paper's order."""
    ours = run.example["min-pmepr"]
    widths = ", ".join(f"{name} {lobes.resolution:.2f} m" for name, lobes in run.lobes.items())
    gains = {name: equal_peak_gain(pulse.samples, run.coded["uniform"].samples) for name, pulse in run.coded.items()}
    over_uniform = ", ".join(
        f"{name} {gain.snr_db:+.2f} dB (range x {gain.range_factor:.2f})"
        for name, gain in gains.items()
        if name != "uniform"
    )
    return [
        Claim(
            (1,),
            "PMEPR falls from 2 to 1.05 with TR-CVE, to 1.30 with TR-max and to 1.51 with TR-E|x|^4.",
            tuple(_example(run)),
            f"At TR-CVE's share, min-pmepr reaches {ours.pmepr:.4f}.",
        ),
        Claim(
            (2,),
            "TR-CVE's cost never rises, though its PMEPR may. The bound is loose, and all three follow one trend.",
            tuple(_convergence(run)),
        ),
        Claim(
            (3,),
            "On random data, TR-CVE gives lower PMEPR than TR-max and TR-E|x|^4.",
            tuple(_ccdfs(run)),
            _shares(run),
        ),
        Claim((4, 7), "TR-CVE's ambiguity function is similar to that of uniform OFDM.", tuple(_similarity(run))),
        Claim(
            (5, 6), "TR-max and TR-E|x|^4 have high sidelobes.", tuple(_sidelobes(run)), f"Range resolution: {widths}."
        ),
        Claim(
            (8,),
            "At equal mean power, all the pulses detect a target about equally well.",
            tuple(_detection(run)),
            f"At equal peak power, their gains over uniform OFDM are: {over_uniform}.",
        ),
    ]


def _example(run: Reproduction) -> Iterator[Finding]:
    def as_printed(text: str, found: float, printed: float) -> Finding:
        return Finding(text.format(found), bool(abs(found - printed) <= 0.005))

    yield as_printed("undesigned: {:.4f}", run.example["tr-cve"].initial_pmepr, 2)
    for name, printed in {"tr-cve": 1.05, "tr-max": 1.30, "tr-fourth": 1.51}.items():
        result = run.example[name]
        yield as_printed(f"{name}: {{:.4f}}, at a reserved share of {result.reserved_share:.3f}", result.pmepr, printed)


def _convergence(run: Reproduction) -> Iterator[Finding]:
    cost, root, bound = run.history.cost, np.sqrt(run.history.pmepr), np.sqrt(run.history.bound)
    cost_rises, pmepr_rises = (int((np.diff(curve) > _ROUNDING * curve[0]).sum()) for curve in (cost, root))
    yield Finding(f"the cost rises in {cost_rises} of {cost.size - 1} steps", cost_rises == 0)
    yield Finding(f"the PMEPR rises in {pmepr_rises}", pmepr_rises > 0)
    gap = float((bound - root).min())
    yield Finding(f"the bound is never nearer than {gap:.3f} above root PMEPR", gap > 0.01)
    least = float(np.corrcoef([cost, root, bound]).min())
    yield Finding(
        f"the weakest correlation between two of the curves is {least:.2f} (0.8 counts as one trend)", least >= 0.8
    )


def _ccdfs(run: Reproduction) -> Iterator[Finding]:
    for carriers, curves in run.ccdfs.items():
        for fraction in (0.9, 0.5, 0.1, 0.01, 0.001):
            if fraction * run.trials >= min(10, run.trials / 2):  # With fewer pulses beyond it, a level is noise.
                level = {name: curves[name].level_db(fraction) for name in ("tr-cve", *_RIVALS)}
                listed = ", ".join(f"{name} {value:.2f} dB" for name, value in level.items())
                lowest = all(level["tr-cve"] < level[rival] for rival in _RIVALS)
                yield Finding(f"N = {carriers}, level that {100 * fraction:g}% exceed: {listed}", lowest)


def _shares(run: Reproduction) -> str:
    sentences = []
    for carriers, curves in run.ccdfs.items():
        shares = ", ".join(f"{name} {curves[name].reserved_share.mean():.2f}" for name in ("tr-cve", *_RIVALS))
        ours, theirs = (curves[name].pmepr_db.mean() for name in ("min-pmepr", "tr-cve"))
        sentences.append(
            f"For N = {carriers} the mean reserved shares are {shares}; at TR-CVE's share, min-pmepr averages "
            f"{ours:.2f} dB against its {theirs:.2f} dB."
        )
    return " ".join(sentences)


def _similarity(run: Reproduction) -> Iterator[Finding]:
    """TR-CVE counts as similar if it lies within the spread of uniform OFDM's own random draws."""
    for measure, (name, form) in {**_SIDELOBES, "resolution": ("range resolution", "{:.2f} m")}.items():
        found, draws = getattr(run.lobes["tr-cve"], measure), [getattr(lobes, measure) for lobes in run.uniform_lobes]
        shown, low, high = (form.format(value) for value in (found, min(draws), max(draws)))
        yield Finding(
            f"{name}: {shown}; {len(draws)} uniform pulses span {low} to {high}", min(draws) <= found <= max(draws)
        )


def _sidelobes(run: Reproduction) -> Iterator[Finding]:
    """A sidelobe counts as high if it is above TR-CVE's."""
    for measure, (name, form) in _SIDELOBES.items():
        found = {solver: getattr(run.lobes[solver], measure) for solver in (*_RIVALS, "tr-cve")}
        listed = ", ".join(f"{solver} {form.format(value)}" for solver, value in found.items())
        yield Finding(f"{name}: {listed}", all(found[rival] > found["tr-cve"] for rival in _RIVALS))


def _detection(run: Reproduction) -> Iterator[Finding]:
    expected = detection_probability(SNR_DB, pfa=PFA)
    spread = float(np.ptp([found.estimate for found in run.detected.values()], axis=0).max())
    yield Finding(
        f"in {DETECTION_TRIALS:,} echoes a point, the pulses differ by at most {spread:.3f} (0.05 is allowed)",
        spread < 0.05,
    )
    inside = np.array([(found.lower <= expected) & (expected <= found.upper) for found in run.detected.values()])
    yield Finding(
        f"the closed form, which knows nothing of the pulse, lies within the joint 99% confidence band at "
        f"{inside.sum()} of {inside.size} points",
        bool(inside.all()),
    )
