"""The figures of a `Survey` in words, and its page."""

import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from lowcrest._files.units import ratio_text, with_prefix
from lowcrest._studies.survey import Survey
from lowcrest._types import Progress

_REFERENCES = {"flat": "a flat envelope", "undesigned": "the undesigned pulse", "uniform": "uniform OFDM"}


def sections(figures: Mapping[str, Any]) -> dict[str, list[tuple[str, str]]]:
    """Headings, each with its rows of a label and a value. What does not apply is left out."""
    detection, amplifier, band = figures["detection"], figures["amplifier"], figures["band"]
    side = " before the filter" if figures["filtered_pmepr"] else ""
    edges = band and " to ".join(with_prefix(edge, "Hz") for edge in band)
    model = f"Rapp amplifier (p = {amplifier['smoothness']:g})" if amplifier["model"] == "rapp" else "Soft limiter"
    ours = figures["solver"] is not None
    measured = "informative cells" if ours and figures["reserved_share"] < 1 else "samples"
    found = {
        "Recording": {
            "Samples": f"{figures['sample_count']:,} at {with_prefix(figures['sample_rate'], 'Hz')}",
            "Duration": with_prefix(figures["duration"], "s") + (", in a loop" if figures["loop"] else ""),
            "Solver": figures["solver"],
            "Reserved share": ours and f"{figures['reserved_share']:.3f}",
        },
        "Envelope": {
            f"PMEPR{side}": ratio_text(figures["pmepr"]),
            f"PMEPR between samples{side}": ratio_text(figures["continuous_pmepr"]),
            "PMEPR after the filter": side and ratio_text(figures["filtered_pmepr"]),
            f"CVE{side}": f"{figures['cve']:.3g}",
        },
        "Range response": {
            "Resolution at half power": _metres(figures["range_resolution"]),
            "Peak sidelobe": _level(figures["peak_sidelobe_db"]),
            "Integrated sidelobes": _level(figures["integrated_sidelobe_db"]),
        },
        "Spectrum": {
            "Occupied bandwidth (99%)": with_prefix(float(f"{figures['occupied_bandwidth']:.4g}"), "Hz"),
            f"Power outside {edges}": band and _level(figures["out_of_band_db"]),
        },
        f"Detection, at Pd {detection['pd']:g} and Pfa {detection['pfa']:g}": {
            "SNR needed, steady target": _level(detection["steady_snr_db"]),
            "SNR needed, Swerling 1": _level(detection["swerling1_snr_db"]),
            **{
                f"At equal peak, over {_REFERENCES[name]}": "{snr_db:+z.2f} dB, range x {range_factor:.3f}".format(
                    **gain
                )
                for name, gain in figures["equal_peak_gain"].items()
            },
        },
        f"{model} at {amplifier['backoff_db']:g} dB input back-off": {
            "Power delivered, over saturation": _level(amplifier["power_db"]),
            f"EVM of the {measured}": f"{amplifier['evm']:.2%}",
            f"Regrowth outside the {'carriers' if ours else '99% band'}": f"{amplifier['regrowth_db']:+z.2f} dB",
            "Matched-filter loss": f"{amplifier['matched_filter_loss_db']:.3f} dB",
        },
    }
    return {heading: [(label, text) for label, text in rows.items() if text] for heading, rows in found.items()}


def write_survey(path: Path, survey: Survey, name: str, progress: Progress) -> None:
    """Write a self-contained page about the recording called `name`."""
    # Matplotlib loads slowly, and the table alone does not need it.
    from lowcrest._plots import survey as draw
    from lowcrest._plots.style import new_figure
    from lowcrest._reports.pages import embedded, write_page

    wanted: tuple[tuple[Callable[..., None], str, str], ...] = (
        (draw.envelope, "Envelope", "The magnitude of the transmitted samples."),
        (draw.power_ccdf, "CCDF of instantaneous power", "Over the samples of this one pulse; it ends at the PMEPR."),
        (draw.range_cut, "Range response", "The zero-Doppler cut of the ambiguity function."),
        (draw.main_lobe, "Main lobe", "The same cut, near its peak."),
        (draw.ambiguity_map, "Ambiguity function", "Positive Doppler is closing; positive delay is late."),
        (draw.detection, "Detection at equal peak power", "At equal mean power all pulses follow the grey curves."),
        (draw.spectra, "Spectrum", "Of the whole pulse, averaged in bins; each curve peaks at 0 dB."),
        (draw.backoff_sweep, "Amplifier", "The distortion that each level of delivered power costs."),
    )
    plots = []
    for plot, title, caption in wanted:
        figure, (axes,) = new_figure(size=(6, 3.6))
        axes.locator_params(axis="x", nbins=6)
        plot(axes, survey)
        plots.append((title, caption, embedded(figure)))
        progress(len(plots) / len(wanted))
    figures = survey.figures
    text = {key: figures[key] for key in ("description", "notes")}
    write_page(path, "survey.html", title=f"Analysis of {name}", sections=sections(figures), plots=plots, **text)


def _level(value_db: float) -> str:
    return f"{value_db:z.2f} dB" if value_db > -200 else "none"  # Anything lower is rounding noise.


def _metres(value: float) -> str:
    return f"{value:.4g} m" if value < 1e4 else with_prefix(value, "m") if math.isfinite(value) else "none"
