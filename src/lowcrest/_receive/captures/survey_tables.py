"""The figures of a `Survey` as tables."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from lowcrest._base.tables import ResultTable, Row
from lowcrest._base.words import level_text, rounded, with_prefix
from lowcrest._files.units import ratio_text
from lowcrest._receive.captures.survey import Survey
from lowcrest._results.scoring.card import score_table

_Figures: TypeAlias = Mapping[str, Any]
_Section: TypeAlias = dict[str, Any]
"""Each row's text by its label. A row whose text is empty, False or None does not apply."""

_ORIGINS = {
    "power": "found by their power",
    "annotations": "as annotated",
    "segments": "in the file's segments",
    "design": "end to end",
}
_RIVALS = {"flat": "a flat envelope, such as a chirp", "ordinary_ofdm": "ordinary OFDM of this size"}
_LISTED_PULSES = 12
_rounded = partial(rounded, digits=4)


def survey_tables(survey: Survey) -> list[ResultTable]:
    """What a terminal or a notebook shows: all the `sections` as one table, and then the `comparisons`."""
    rows: list[Row] = [("Description", survey.figures["description"] or None)]
    for section in sections(survey, listed=_LISTED_PULSES):
        rows += [[section.title], *section.rows]
    return [ResultTable(rows), *comparisons(survey)]


def comparisons(survey: Survey) -> list[ResultTable]:
    """For a design, the tables with a column for it and for each baseline."""
    tables = [score_table(survey.scorecard, "Scorecard")] if survey.scorecard else []
    return tables + (survey.drive._tables() if survey.drive else [])


def sections(survey: Survey, *, listed: int) -> list[ResultTable]:
    """A table of labels and values for each subject. At most `listed` pulses get a row of their own."""
    figures = survey.figures
    detection, amplifier, band, train = (figures[key] for key in ("detection", "amplifier", "band", "train"))
    edges = band and " to ".join(with_prefix(edge, "Hz") for edge in band)
    ours, several = figures["solver"] is not None, len(figures["pulses"]) > 1
    measured = "informative cells" if ours and figures["reserved_share"] < 1 else "samples"
    subject = " of an excerpt" if survey.capture.is_excerpt else f" of pulse {figures['analysed']['pulse']}" * several
    summed = f" of the sum of {train['pulse_count']} pulses" if train else subject
    filtered = ", after its receive filter" if figures["receive_filter"] else ""
    found = {
        "Recording": _recording(figures),
        "Pulses": _pulses(figures, listed) if several or figures["duty"] < 1 else {},
        f"Envelope{', over all pulses' * several}": _envelope(figures),
        f"Range response{summed}{filtered}": _range_response(figures, survey.speed_per_hertz),
        "Limits": {f"{check['label'][:1].upper()}{check['label'][1:]}": _check(check) for check in figures["checks"]},
        f"Spectrum{subject}": {
            "Occupied bandwidth (99%)": _rounded(figures["occupied_bandwidth"], "Hz"),
            f"Power outside {edges}": band and level_text(figures["out_of_band_db"]),
        },
        f"Detection, at Pd {detection['pd']:g} and Pfa {detection['pfa']:g}": {
            "SNR needed, steady target": level_text(detection["steady_snr_db"]),
            "SNR needed, Swerling 1": level_text(detection["swerling1_snr_db"]),
        },
        "SNR at equal peak power": {
            f"Against {_RIVALS[name]}": f"{gain:+z.2f} dB (range x{10 ** (gain / 40):.2f})"
            for name, gain in figures["played_gain_db"].items()
            if gain is not None and (name == "flat" or not ours)
        },
        f"{amplifier['label']} at {amplifier['backoff_db']:g} dB input back-off": {
            "Power delivered, over saturation": level_text(amplifier["power_db"]),
            f"EVM added to the {measured}": f"{amplifier['evm']:.2%}",
            f"Regrowth outside {edges or 'the 99% band'}": f"{amplifier['regrowth_db']:+z.2f} dB",
            "Matched-filter loss": f"{amplifier['matched_filter_loss_db']:.3f} dB",
        },
    }
    return [
        ResultTable(((label, text or None) for label, text in rows.items()), title=title)
        for title, rows in found.items()
        if rows
    ]


def _recording(figures: _Figures) -> _Section:
    prefixes = sorted(set(np.ravel(figures["prefix"] or 0).tolist()) - {0})
    start = f", from sample {figures['start']:,}" * bool(figures["start"])
    return {
        "Read as": figures["format"] + ", a real signal" * figures["real"],
        "Samples": f"{figures['sample_count']:,} at {with_prefix(figures['sample_rate'], 'Hz')}{start}",
        "Centre frequency": figures["frequency"] and with_prefix(figures["frequency"], "Hz"),
        "Duration": with_prefix(figures["duration"], "s") + ", in a loop" * figures["loop"],
        "Solver": figures["solver"],
        "Reserved share": figures["solver"] and f"{figures['reserved_share']:.3f}",
        "Prefix, at the FFT rate": " or ".join(map(str, prefixes)),
        "Window, at the FFT rate": figures["window"] and str(figures["window"]),
    }


def _pulses(figures: _Figures, listed: int) -> _Section:
    pulses, rate, spread = figures["pulses"], figures["sample_rate"], figures["pri_range"]
    key, kind = ("played_pmepr_db", "played PMEPR") if figures["solver"] else ("pmepr_db", "PMEPR")
    levels = [pulse[key] for pulse in pulses]
    interval = figures["pri"] and _rounded(figures["pri"], "s")
    if spread and spread[1] - spread[0] > 0.02 * figures["pri"]:
        interval += f" as a rule; from {_rounded(spread[0], 's')} to {_rounded(spread[1], 's')}"
    low, median, high = np.nanquantile(levels, [0, 0.5, 1])
    rows = {
        "Number": f"{len(pulses):,}, {_ORIGINS[figures['pulses_from']]}",
        "Width, median": _rounded(np.median([pulse["count"] for pulse in pulses]) / rate, "s"),
        "Repetition interval": interval,
        "Duty": not figures["solver"] and f"{100 * figures['duty']:.4g}%",
        "Above the noise": figures["snr_db"] and f"{figures['snr_db']:.1f} dB",
        f"Each one's {kind}": pulses[1:] and f"{low:z.2f} to {high:z.2f} dB, median {median:z.2f}",
    }
    for number, (pulse, level) in enumerate(zip(pulses[:listed], levels, strict=False)):
        rows[f"Pulse {number}"] = f"{level:z.2f} dB, {pulse['count']:,} samples from {pulse['start']:,}"
    return rows | {"Not listed": pulses[listed:] and f"{len(pulses) - listed:,} more, which --json gives"}


def _envelope(figures: _Figures) -> _Section:
    side = " before the filter" if figures["filtered_pmepr"] else ""
    crest, loss = figures["crest_factor"], figures["division_loss_db"]
    return {
        "Crest factor of the real signal": crest and f"{crest:.4f} ({figures['crest_factor_db']:z.2f} dB)",
        f"PMEPR{' of its envelope' if crest else side}": ratio_text(figures["pmepr"]),
        "PMEPR after the filter": side and ratio_text(figures["filtered_pmepr"]),
        "Played PMEPR, after a converter": ratio_text(figures["played_pmepr"]),
        f"CVE{side}": f"{figures['cve']:.3g}",
        "Division loss": loss is not None and (f"{loss:z.2f} dB" if math.isfinite(loss) else "infinite"),
    }


def _range_response(figures: _Figures, speed_per_hertz: float | None) -> _Section:
    train, own = figures["train"], figures["receive_filter"]
    beyond = f" beyond {_rounded(figures['beyond'], 's')}" if figures["beyond"] else ""
    rows = {
        "Resolution at half power": _metres(figures["range_resolution"]),
        f"Peak sidelobe{beyond}": level_text(figures["peak_sidelobe_db"]),
        f"Integrated sidelobes{beyond}": level_text(figures["integrated_sidelobe_db"]),
        "Peak sidelobe of one pulse": train and level_text(train["pulse_peak_sidelobe_db"]),
        "SNR lost in the filter": own and f"{own['loss_db']:z.2f} dB, with {own['length']:,} taps",
        "Peak sidelobe of a matched filter": own and level_text(own["matched_peak_sidelobe_db"]),
    }
    if train and (dopplers := train["dopplers"]) is not None:
        for place in (dopplers.size // 4, dopplers.size // 2, -1):
            motion = f"{_rounded(dopplers[place], 'Hz')} of Doppler"
            motion += f", {dopplers[place] * speed_per_hertz:.3g} m/s" if speed_per_hertz else ""
            rows[f"Peak sidelobe at {motion}, in the filter at rest"] = level_text(train["peak_sidelobes_db"][place])
    return rows


def _check(check: _Figures) -> str:
    verdict = f"{'meets' if check['met'] else 'MISSES'} {check['ceiling_db']:g} dB"
    if check["mean_db"] is None:
        return f"{check['reached_db']:z.2f} dB: {verdict}"
    judged = "peak" if check["reached_db"] == check["peak_db"] else "mean"
    return f"mean {check['mean_db']:z.2f} dB, peak {check['peak_db']:z.2f} dB: {verdict} on the {judged}"


def _metres(value: float) -> str:
    return f"{value:.4g} m" if value < 1e4 else with_prefix(value, "m") if math.isfinite(value) else "none"
