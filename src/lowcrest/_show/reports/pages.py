"""HTML pages from the templates beside this file. Every value is escaped."""

import base64
import io
from pathlib import Path

import jinja2

import lowcrest
from lowcrest._base.types import Progress
from lowcrest._receive.captures.survey import Survey
from lowcrest._receive.captures.survey_tables import comparisons, sections
from lowcrest._show.plots.style import new_figure
from lowcrest._show.plots.survey import panels

_LISTED_PULSES = 64

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("lowcrest._show.reports"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


def write_page(path: Path, template: str, **values: object) -> None:
    """Fill in `template`. `path` should be a draft from `atomic.writing`."""
    page = _TEMPLATES.get_template(template).render(version=lowcrest.__version__, **values)
    path.write_text(page, encoding="utf-8", errors="replace")  # A file's name need not be valid Unicode.


def write_survey(path: Path, survey: Survey, name: str, notes: list[str], progress: Progress) -> None:
    """Write the self-contained page of `lowcrest analyze -o`, about the recording called `name`."""
    wanted, plots = panels(survey), []
    for number, panel in enumerate(wanted, start=1):
        figure, (axes,) = new_figure(size=(6, 3.6))
        axes.locator_params(axis="x", nbins=6)
        panel.draw(axes, survey)
        figure.savefig(image := io.BytesIO(), format="png")  # As a data URL, it needs no file of its own.
        url = "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()
        plots.append((panel.title, panel.caption, url))
        progress(number / len(wanted))
    tables, description = comparisons(survey) + sections(survey, listed=_LISTED_PULSES), survey.figures["description"]
    title = f"Analysis of {name}"
    write_page(path, "survey.html", title=title, description=description, notes=notes, tables=tables, plots=plots)
