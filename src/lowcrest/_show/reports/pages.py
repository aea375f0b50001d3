"""HTML pages from the templates beside this file. Every value is escaped."""

import base64
import io
from pathlib import Path

import jinja2
from matplotlib.figure import Figure

import lowcrest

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


def embedded(figure: Figure) -> str:
    """`figure` as a data URL, so that its page needs no other file."""
    image = io.BytesIO()
    figure.savefig(image, format="png")
    return "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()
