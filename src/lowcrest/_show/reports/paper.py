"""The folder that `lowcrest reproduce` writes: each figure with its data, and a page that judges the claims."""

import json
from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from lowcrest._base.atomic import writing
from lowcrest._base.types import RealArray
from lowcrest._jobs.studies.claims import claims
from lowcrest._jobs.studies.paper import PFA, SNR_DB, Reproduction
from lowcrest._show.plots import paper as plots
from lowcrest._show.plots.radar import ccdf_figure
from lowcrest._show.plots.style import save_figure
from lowcrest._show.reports import ccdf
from lowcrest._show.reports.pages import write_page
from lowcrest._show.reports.tables import proportion_columns, write_csv
from lowcrest._signal.analysis.detection import detection_probability


@dataclass(frozen=True)
class Exhibit:
    """A figure with its data. One that the paper lacks is shown beside its figure `number`."""

    number: int
    name: str
    caption: str
    draw: Callable[[Reproduction], Figure]
    columns: Callable[[Reproduction], dict[str, RealArray]]


def _ccdf_figure(run: Reproduction) -> Figure:
    return ccdf_figure(
        {f"N = {carriers}, M = 10, {run.trials:,} pulses": found for carriers, found in run.ccdfs.items()}
    )


def _ccdf_columns(run: Reproduction) -> dict[str, RealArray]:
    return ccdf.curve_columns(
        {f"N={carriers} {name}": curve for carriers, curves in run.ccdfs.items() for name, curve in curves.items()}
    )


def _ambiguity_columns(run: Reproduction, name: str) -> dict[str, RealArray]:
    found = run.ambiguities[name]
    cuts = zip(found.dopplers, found.magnitude.round(4), strict=True)
    return {"delay_s": found.delays} | {f"{doppler:z.0f} Hz": cut for doppler, cut in cuts}


def _detection_columns(run: Reproduction) -> dict[str, RealArray]:
    return {"snr_db": SNR_DB, "closed form": detection_probability(SNR_DB, pfa=PFA)} | proportion_columns(run.detected)


def _ambiguity(number: int, prefix: str, name: str) -> Exhibit:
    draw, columns = partial(plots.ambiguity_figure, name=name), partial(_ambiguity_columns, name=name)
    return Exhibit(number, f"{prefix}-ambiguity-{name}", f"Ambiguity of the Chu-coded pulse: {name}.", draw, columns)


_EXHIBITS = (
    Exhibit(1, "fig1-envelopes", "Envelopes before and after.", plots.envelope_figure, plots.envelope_columns),
    Exhibit(2, "fig2-convergence", "TR-CVE's course.", plots.convergence_figure, plots.convergence_columns),
    Exhibit(3, "fig3-ccdf", "CCDFs of PMEPR with 95% bands; QPSK on two random carriers.", _ccdf_figure, _ccdf_columns),
    *(_ambiguity(n, f"fig{n}", name) for n, name in enumerate(("tr-cve", "tr-max", "tr-fourth", "uniform"), 4)),
    _ambiguity(4, "extra", "min-pmepr"),
    Exhibit(8, "fig8-detection", "Detection of a steady target.", plots.detection_figure, _detection_columns),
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
            str(carriers): {name: ccdf.summary(curve) for name, curve in curves.items()}
            for carriers, curves in run.ccdfs.items()
        },
        "ambiguity": {name: asdict(lobes) for name, lobes in run.lobes.items()},
    }
    with writing(*output_paths(folder), overwrite=overwrite) as (page, numbers, *drafts):
        for exhibit, image, table in zip(_EXHIBITS, drafts[::2], drafts[1::2], strict=True):
            save_figure(exhibit.draw(run), image)
            write_csv(table, exhibit.columns(run))
        numbers.write_text(json.dumps(results, indent=2, allow_nan=False) + "\n")
        write_page(
            page,
            "paper.html",
            title="Huang and Zhao's experiments, reproduced",
            run=run,
            claims=judged,
            exhibits=_EXHIBITS,
            ccdf_header=ccdf.HEADER,
            ccdf_rows={carriers: ccdf.summary_rows(curves) for carriers, curves in run.ccdfs.items()},
        )
    return results
