from xml.etree import ElementTree

from hypothesis import given, settings
from hypothesis import strategies as st

from lowcrest._base.tables import ResultTable, Tabulated

HOSTILE = '<script>alert("$x$")</script> & [bold]\x1b[2J\n'
SHOWN = '<script>alert("$x$")</script> & [bold]\\x1b[2J\\n'


class Hostile(Tabulated):
    notes = (HOSTILE,)

    def _tables(self):
        yield ResultTable([[HOSTILE], [HOSTILE, HOSTILE]], header=[HOSTILE, HOSTILE], title=HOSTILE)


def test_text_stays_text_in_every_place():
    page = ElementTree.fromstring(Hostile()._repr_html_())
    assert list(page.itertext()) == [SHOWN] * 7
    assert "mathjax_ignore" in page.get("class")
    assert repr(Hostile()).count(SHOWN) == 6


def test_a_row_that_does_not_apply_is_left_out_but_a_zero_is_not():
    table = ResultTable([("Window", None), ("Saturated", 0), ("Wrote", "a.csv")])
    assert str(table) == "Saturated  0\nWrote      a.csv"
    assert list(ElementTree.fromstring(table.html()).itertext()) == ["Saturated", "0", "Wrote", "a.csv"]


def test_a_table_with_no_rows_keeps_its_title():
    assert ResultTable([], title="No detections").text(80) == "No detections"


@settings(max_examples=50, derandomize=True)
@given(st.lists(st.lists(st.text("ab -", max_size=90), min_size=3, max_size=3), max_size=4), st.integers(34, 100))
def test_folding_fits_the_width_and_loses_nothing(rows, width):
    table = ResultTable(rows)
    folded = table.text(width)
    assert all(len(line) <= width for line in folded.splitlines())
    assert sorted("".join(folded.split())) == sorted("".join(str(table).split()))


def test_a_folded_label_stays_indented_under_its_heading():
    table = ResultTable([["Radar"], ["Peak sidelobe at rest", "-30 dB"]])
    assert table.text(24).splitlines() == ["Radar", "  Peak sidelobe   -30 dB", "  at rest"]
