"""docs/reference.md has a line for each public name: its docstring's first sentence. REFRESH_DOCS=1 writes them."""

import inspect
import os
import re
from pathlib import Path

import lowcrest as lc

PAGE = Path(__file__).parents[1] / "docs" / "reference.md"
SECTION = re.compile(r"(<!-- names from (.*?) -->)(?:\n+- .*)*")


def line(name):
    paragraph = " ".join(inspect.getdoc(getattr(lc, name)).split("\n\n")[0].split())
    sentence = re.split(r"(?<=\.)(?<!\b[A-Z]\.) (?=[A-Z`])", paragraph)[0]
    return f"- `{name}`: " + re.sub(r"(`[^`]*`)|([*<\[|])", lambda found: found[1] or f"\\{found[2]}", sentence)


def generated(page):
    """Each marker lists the starts of module names. A name stands in the first section that claims it."""
    left = sorted(lc.__all__, key=lambda name: (not inspect.isclass(getattr(lc, name)), name.lower()))

    def section(marker):
        starts = tuple(f"lowcrest.{start}" for start in marker[2].split())
        names = [name for name in left if getattr(lc, name).__module__.startswith(starts)]
        assert names, f"No public name is left for {marker[1]}"
        left[:] = [name for name in left if name not in names]
        return "\n".join([marker[1], "", *map(line, names)])

    page = SECTION.sub(section, page)
    assert left == []
    return page


def test_the_reference_is_current():
    page = PAGE.read_text(encoding="utf-8")
    if os.environ.get("REFRESH_DOCS") == "1":
        PAGE.write_text(page := generated(page), encoding="utf-8")
    assert page == generated(page), "Run this test with REFRESH_DOCS=1."
