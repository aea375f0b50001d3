"""The page that `lowcrest analyze -o` writes."""

from pathlib import Path

from lowcrest._base.types import Progress
from lowcrest._receive.captures.survey import Survey
from lowcrest._receive.captures.survey_tables import comparisons, sections
from lowcrest._show.plots.style import new_figure
from lowcrest._show.plots.survey import panels
from lowcrest._show.reports.pages import embedded, write_page

_LISTED_PULSES = 64


def write_survey(path: Path, survey: Survey, name: str, notes: list[str], progress: Progress) -> None:
    """Write a self-contained page about the recording called `name`."""
    wanted, plots = panels(survey), []
    for number, panel in enumerate(wanted, start=1):
        figure, (axes,) = new_figure(size=(6, 3.6))
        axes.locator_params(axis="x", nbins=6)
        panel.draw(axes, survey)
        plots.append((panel.title, panel.caption, embedded(figure)))
        progress(number / len(wanted))
    text = {"description": survey.figures["description"], "notes": notes, "comparisons": comparisons(survey)}
    tables = sections(survey, listed=_LISTED_PULSES)
    write_page(path, "survey.html", title=f"Analysis of {name}", sections=tables, plots=plots, **text)
