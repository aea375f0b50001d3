"""The paper's figures 1, 2, 4 to 7 and 8. Its figure 3 is `radar.ccdf_figure`."""

import numpy as np
from matplotlib.figure import Figure

from lowcrest._base.types import RealArray
from lowcrest._jobs.studies.paper import PFA, SNR_DB, Reproduction
from lowcrest._results.baseline import undesigned
from lowcrest._show.plots.radar import draw_ambiguity
from lowcrest._show.plots.style import colour, label_axis, new_figure
from lowcrest._signal.analysis.detection import detection_probability, equal_peak_gain


def envelope_columns(run: Reproduction) -> dict[str, RealArray]:
    """The data of figure 1."""
    before = undesigned(run.example["tr-cve"].problem).waveform
    pulses = {"undesigned": before} | {name: result.waveform for name, result in run.example.items()}
    times = np.arange(before.samples.size) / np.float64(before.sample_rate)
    return {"time_s": times} | {name: np.abs(pulse.samples) for name, pulse in pulses.items()}


def convergence_columns(run: Reproduction) -> dict[str, RealArray]:
    """The data of figure 2."""
    history = run.history
    steps = np.arange(history.cost.size, dtype=np.float64)
    return {
        "iteration": steps,
        "root_pmepr": history.pmepr**0.5,
        "root_bound": history.bound**0.5,
        "cost": history.cost,
    }


def envelope_figure(run: Reproduction) -> Figure:
    figure, (axes,) = new_figure(size=(8, 4.2))
    curves = envelope_columns(run)
    times = curves.pop("time_s")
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
    return figure


def convergence_figure(run: Reproduction) -> Figure:
    figure, (upper, lower) = new_figure(2, size=(8, 5.2), sharex=True)
    data = convergence_columns(run)
    upper.plot(data["iteration"], data["root_pmepr"], color=colour("tr-cve"), label="tr-cve")
    upper.plot(data["iteration"], data["root_bound"], "--", color=colour("undesigned"), label="its upper bound")
    final = run.example["min-pmepr"].pmepr ** 0.5
    upper.axhline(final, color=colour("min-pmepr"), linestyle=":", label="min-pmepr's result at the same share")
    upper.set(ylabel="Root PMEPR", ylim=(1, 1.5))
    upper.legend(loc="upper right", fontsize="small")
    lower.semilogy(data["iteration"], data["cost"], color=colour("tr-cve"))
    lower.set_xscale("symlog", linthresh=1, linscale=0.3)
    lower.set(xlabel="Iteration", ylabel="Cost", xlim=(0, data["iteration"][-1]))
    return figure


def ambiguity_figure(run: Reproduction, name: str) -> Figure:
    figure, (plane, cut) = new_figure(2, size=(6.5, 5.6), sharex=True, height_ratios=(2.2, 1))
    found, lobes = run.ambiguities[name], run.lobes[name]
    draw_ambiguity(plane, found)
    plane.set(xlabel="", title=f"{name}: resolution {lobes.resolution:.1f} m, peak sidelobe {lobes.peak_db:.1f} dB")
    cut.plot(found.delays, found.magnitude_db[abs(found.dopplers).argmin()], color=colour(name), linewidth=0.9)
    cut.set(xlabel="Delay", ylabel="Zero Doppler (dB)", ylim=(-40, 1))
    return figure


def detection_figure(run: Reproduction) -> Figure:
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
    return figure
