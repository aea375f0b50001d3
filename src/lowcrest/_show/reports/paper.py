"""The folder that `lowcrest reproduce` writes: each figure with its data, and a page that judges the claims."""

import json
from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from matplotlib.figure import Figure

from lowcrest._base.atomic import writing
from lowcrest._base.types import RealArray
from lowcrest._jobs.studies.claims import claims
from lowcrest._jobs.studies.paper import PFA, SNR_DB, Reproduction
from lowcrest._results.baseline import undesigned
from lowcrest._show.plots.radar import draw_ambiguity
from lowcrest._show.plots.studies import ccdf_figure
from lowcrest._show.plots.style import colour, label_axis, new_figure, save_figure
from lowcrest._show.reports.pages import write_page
from lowcrest._show.reports.tables import ccdf_columns, ccdf_summary, ccdf_table, proportion_columns, write_csv
from lowcrest._signal.analysis.detection import detection_probability, equal_peak_gain

_Drawn: TypeAlias = tuple[Figure, dict[str, RealArray]]
"""A figure, and the columns of its data."""


@dataclass(frozen=True)
class Exhibit:
    """A figure with its data. One that the paper lacks is shown beside its figure `number`."""

    number: int
    name: str
    caption: str
    draw: Callable[[Reproduction], _Drawn]


def _envelope_figure(run: Reproduction) -> _Drawn:
    figure, (axes,) = new_figure(size=(8, 4.2))
    before = undesigned(run.example["tr-cve"].problem).waveform
    pulses = {"undesigned": before} | {name: result.waveform for name, result in run.example.items()}
    times = np.arange(before.samples.size) / np.float64(before.sample_rate)
    curves = {name: np.abs(pulse.samples) for name, pulse in pulses.items()}
    labels = {"undesigned": f"undesigned: PMEPR {run.example['tr-cve'].initial_pmepr:.2f}"} | {
        name: f"{name}: {result.pmepr:.2f} at share {result.reserved_share:.2f}" for name, result in run.example.items()
    }
    for name, envelope in curves.items():
        axes.plot(times, envelope, color=colour(name), label=labels[name])
    axes.set(
        ylabel="Envelope |x|", xlim=(0, times[-1]), ylim=(0, None), title="N = 6, with carriers 2 and 3 fixed at 1"
    )
    label_axis(axes.xaxis, "Time", "s")
    axes.legend(loc="lower left", fontsize="small")
    return figure, {"time_s": times} | curves


def _convergence_figure(run: Reproduction) -> _Drawn:
    figure, (upper, lower) = new_figure(2, size=(8, 5.2), sharex=True)
    cost, root, bound = run.history.cost, run.history.pmepr**0.5, run.history.bound**0.5
    steps = np.arange(cost.size, dtype=np.float64)
    upper.plot(steps, root, color=colour("tr-cve"), label="tr-cve")
    upper.plot(steps, bound, "--", color=colour("undesigned"), label="its upper bound")
    final = run.example["min-pmepr"].pmepr ** 0.5
    upper.axhline(final, color=colour("min-pmepr"), linestyle=":", label="min-pmepr's result at the same share")
    upper.set(ylabel="Root PMEPR", ylim=(1, 1.5))
    upper.legend(loc="upper right", fontsize="small")
    lower.semilogy(steps, cost, color=colour("tr-cve"))
    lower.set_xscale("symlog", linthresh=1, linscale=0.3)
    lower.set(xlabel="Iteration", ylabel="Cost", xlim=(0, steps[-1]))
    return figure, {"iteration": steps, "root_pmepr": root, "root_bound": bound, "cost": cost}


def _ambiguity_figure(run: Reproduction, name: str) -> _Drawn:
    figure, (plane, cut) = new_figure(2, size=(6.5, 5.6), sharex=True, height_ratios=(2.2, 1))
    found, lobes = run.ambiguities[name], run.lobes[name]
    draw_ambiguity(plane, found)
    plane.set(xlabel="", title=f"{name}: resolution {lobes.resolution:.1f} m, peak sidelobe {lobes.peak_db:.1f} dB")
    cut.plot(found.delays, found.magnitude_db[abs(found.dopplers).argmin()], color=colour(name), linewidth=0.9)
    cut.set(xlabel="Delay", ylabel="Zero Doppler (dB)", ylim=(-40, 1))
    cuts = zip(found.dopplers, found.magnitude.round(4), strict=True)
    return figure, {"delay_s": found.delays} | {f"{doppler:z.0f} Hz": values for doppler, values in cuts}


def _detection_figure(run: Reproduction) -> _Drawn:
    figure, (at_mean, at_peak) = new_figure(1, 2, size=(11, 4.2), sharey=True)
    fine = np.linspace(SNR_DB[0], SNR_DB[-1] + 7, 200)
    at_mean.plot(fine, detection_probability(fine, pfa=PFA), color="black", linewidth=0.8, label="closed form")
    for (name, found), marker in zip(run.detected.items(), "os^x+", strict=True):
        at_mean.plot(SNR_DB, found.estimate, marker, color=colour(name), fillstyle="none", label=name)
        loss_db = -equal_peak_gain(run.coded[name].samples).snr_db
        chance = detection_probability(fine - loss_db, pfa=PFA)
        at_peak.plot(fine, chance, color=colour(name), label=f"{name}: {loss_db:.2f} dB lost")
    at_mean.set(title="Equal mean power: noisy echoes, counted", xlim=(SNR_DB[0] - 0.5, SNR_DB[-1] + 0.5))
    at_mean.set(xlabel="SNR after the matched filter (dB)", ylabel=f"Probability of detection at Pfa {PFA:g}")
    at_peak.set(title="Equal peak power: closed form", xlabel="SNR of a flat envelope at that peak (dB)")
    for axes in (at_mean, at_peak):
        axes.legend(loc="upper left", fontsize="small")
    expected = {"snr_db": SNR_DB, "closed form": detection_probability(SNR_DB, pfa=PFA)}
    return figure, expected | proportion_columns(run.detected)


def _ccdf_figure(run: Reproduction) -> _Drawn:
    figure = ccdf_figure({f"N = {size}, M = 10, {run.trials:,} pulses": found for size, found in run.ccdfs.items()})
    curves = {f"N={size} {name}": curve for size, found in run.ccdfs.items() for name, curve in found.items()}
    return figure, ccdf_columns(curves)


def _ambiguity(number: int, prefix: str, name: str) -> Exhibit:
    caption = f"Ambiguity of the Chu-coded pulse: {name}."
    return Exhibit(number, f"{prefix}-ambiguity-{name}", caption, partial(_ambiguity_figure, name=name))


_EXHIBITS = (
    Exhibit(1, "fig1-envelopes", "Envelopes before and after.", _envelope_figure),
    Exhibit(2, "fig2-convergence", "TR-CVE's course.", _convergence_figure),
    Exhibit(3, "fig3-ccdf", "CCDFs of PMEPR with 95% bands; QPSK on two random carriers.", _ccdf_figure),
    *(_ambiguity(n, f"fig{n}", name) for n, name in enumerate(("tr-cve", "tr-max", "tr-fourth", "uniform"), 4)),
    _ambiguity(4, "extra", "min-pmepr"),
    Exhibit(8, "fig8-detection", "Detection of a steady target.", _detection_figure),
)


def output_paths(folder: Path) -> list[Path]:
    """Every file that `write_reproduction` writes."""
    exhibits = [folder / f"{exhibit.name}{suffix}" for exhibit in _EXHIBITS for suffix in (".png", ".csv")]
    return [folder / "index.html", folder / "results.json", *exhibits]


def write_reproduction(run: Reproduction, folder: Path, *, overwrite: bool) -> dict[str, Any]:
    """Write all the files or none. Return what results.json holds."""
    judged = claims(run)
    results = {
        "trials": run.trials,
        "seed": run.seed,
        "claims": [asdict(claim) | {"verdict": claim.verdict} for claim in judged],
        "ccdf": {
            str(carriers): {name: ccdf_summary(curve) for name, curve in curves.items()}
            for carriers, curves in run.ccdfs.items()
        },
        "ambiguity": {name: asdict(lobes) for name, lobes in run.lobes.items()},
    }
    with writing(*output_paths(folder), overwrite=overwrite) as (page, numbers, *drafts):
        for exhibit, image, table in zip(_EXHIBITS, drafts[::2], drafts[1::2], strict=True):
            figure, columns = exhibit.draw(run)
            save_figure(figure, image)
            write_csv(table, columns)
        numbers.write_text(json.dumps(results, indent=2, allow_nan=False) + "\n")
        write_page(
            page,
            "paper.html",
            title="Huang and Zhao's experiments, reproduced",
            run=run,
            claims=judged,
            exhibits=_EXHIBITS,
            ccdf_tables=[ccdf_table(curves, f"N = {carriers}") for carriers, curves in run.ccdfs.items()],
        )
    return results
