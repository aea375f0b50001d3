"""The `sh` and `python` blocks of each page run in order, from an empty folder, and print what the page shows.

A `text` block titled "Output" holds some of the lines that the last such block prints, in their order. With
REFRESH_DOCS=1 set, this test rewrites the numbers in those lines, and copies the page's pictures into docs/images.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
JOBS = [ROOT / "README.md", *sorted((ROOT / "docs" / "jobs").glob("*.md"))]
PAGES = [*JOBS, *sorted((ROOT / "docs").glob("*.md"))]

# As docs/index.md states them. Another processor rounds differently, and so ends the search in another place.
TOLERANCE_DB, TOLERANCE_RATIO = 0.2, 0.05

BLOCK = re.compile(
    r'^```(?:(?P<language>sh|python)|text title="Output(?:, to within (?P<within>[\d.]+)(?: dB)?)?")\n'
    r"(?P<body>.*?)^```",
    re.MULTILINE | re.DOTALL,
)
NUMBER = re.compile(r"([-+]?\d+(?:,\d{3})*(?:\.\d+)?)( dB)?")


def words(line):
    return NUMBER.sub(r"#\2", " ".join(line.split()))


def agree(shown, printed, within=None):
    """Whether the numbers of two lines agree. Whole numbers are counts, and must be equal."""
    for (expected, in_db), (found, _) in zip(NUMBER.findall(shown), NUMBER.findall(printed), strict=True):
        is_count = "." not in expected + found
        expected, found = (float(number.replace(",", "")) for number in (expected, found))
        margin = float(within) if within else TOLERANCE_DB if in_db else TOLERANCE_RATIO * abs(expected)
        if abs(found - expected) > (0 if is_count else margin):
            return False
    return True


def counterparts(shown, printed):
    """The printed line that each shown one stands for."""
    rest = iter(printed.splitlines())
    for line in shown.splitlines():
        found = next((other for other in rest if words(other) == words(line)), None)
        assert found is not None, f"{line!r} is not printed, or not in this order:\n{printed}"
        yield found


def commands(code):
    """A block's lines if each stands alone, and else the whole block."""
    lines = list(filter(None, code.replace("\\\n", " ").splitlines()))
    return lines if all(line.startswith(("lowcrest ", "printf ", "cmp ", "python ")) for line in lines) else [code]


@pytest.fixture
def run(cli, capsys, monkeypatch):
    """Run a block, and return what it prints."""
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    monkeypatch.syspath_prepend(Path.cwd())
    names = {}

    def shell(command):
        # A plain call needs no shell, and so no second of imports.
        if call := re.fullmatch(r"lowcrest ([-\w ,.:/=%+'\"]*)(?:> (\S+))?", command):
            printed = cli(*shlex.split(call[1])).out
            if not call[2]:
                return printed
            Path(call[2]).write_text(printed, encoding="utf-8")
            return ""
        done = subprocess.run(["sh", "-ec", command], capture_output=True, text=True)
        assert done.returncode == 0, f"{command}\n{done.stderr}"
        return done.stdout

    def block(language, code):
        if language == "sh":
            return "".join(map(shell, commands(code)))
        exec(code, names)
        return capsys.readouterr().out

    return block


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if BLOCK.search(page.read_text(encoding="utf-8"))],
    ids=lambda page: str(page.relative_to(ROOT)),
)
def test_examples_print_what_is_shown(page, run, request):
    text, refresh = page.read_text(encoding="utf-8"), os.environ.get("REFRESH_DOCS") == "1"
    assert text.count('title="Output') == sum(not block["language"] for block in BLOCK.finditer(text))
    printed = ""
    for script in re.findall(r"[Cc]opy\s+`(examples/\w+\.py)`", text):
        shutil.copy(ROOT / script, Path())
    if not refresh:
        request.getfixturevalue("sketched")

    def checked(block):
        nonlocal printed
        if block["language"]:
            printed = run(block["language"], block["body"])
            return block[0]
        lines = list(counterparts(block["body"], printed))
        for shown, line in zip(block["body"].splitlines(), lines, strict=True):
            assert refresh or agree(shown, line, block["within"]), f"shown:   {shown}\nprinted: {line}"
        return text[block.start() : block.start("body")] + "\n".join([*lines, "```"])

    fresh = BLOCK.sub(checked, text)
    for picture in map(Path, re.findall(r"!\[.*?\]\((.+?)\)", text)):
        made = next(Path().rglob(picture.name), None)
        assert made or page not in JOBS, f"No command on the page draws {picture.name}."
        if made and refresh:
            shutil.copyfile(made, page.parent / picture)
    if refresh:
        page.write_text(fresh, encoding="utf-8")


def test_a_wrong_figure_is_noticed():
    assert agree("PMEPR 2.31 (3.63 dB)", "PMEPR 2.35 (3.71 dB)")
    assert not agree("PMEPR 2.31 (3.63 dB)", "PMEPR 2.31 (3.93 dB)")
    assert not agree("Share 0.25", "Share 0.28")
    assert not agree("1000.0 -0.1", "1003.0 -0.1", within="2")
    assert not agree("2 of 2 detected", "1 of 2 detected", within="2")
    with pytest.raises(AssertionError, match="not printed"):
        list(counterparts("Checksum matches", "Checksum differs"))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)[^)]*\)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_every_picture_is_shown():
    text = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    assert [path.name for path in (ROOT / "docs" / "images").glob("*.png") if f"images/{path.name})" not in text] == []
