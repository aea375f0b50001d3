import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

import lowcrest as lc
from lowcrest._files.tables.text import parse_table

CELLS = np.array([[0.1 + 2.1j, -1j, 1.5], [1 - 2j, 1j, -0.25 - 0.5j]])
CLEAN = "0.1+2.1j,-1j,1.5\n1-2j,1j,-0.25-0.5j\n"

SPELLINGS = {
    "matlab": "0.1+2.1i,0-1i,1.5+0i\n1-2i,0+1i,-0.25-0.5i",
    "old matlab": "0.1+2.1i,0+-1i,1.5\n1+-2i,0+1i,-0.25+-0.5i",
    "numpy": " (1.0e-01+2.1e+00j)  (0.0e+00-1.0e+00j)  (1.5e+00+0.0e+00j)\n (1-2j)  (0+1j)  (-0.25-0.5j)",
    "typed": "0.1 + 2.1j, -i, 1.5\n1 - j2, J, -.25 - 0.5*I",
    "octave's display": "  0.1 + 2.1i   -0 - 1i   1.5 + 0i\n  1 - 2i   0 + 1i  -0.25 - 0.5i",
    "octave's save": "# name: a\n# type: complex matrix\n (0.1,2.1) (0,-1) (1.5,0)\n (1,-2) (0,1) (-0.25,-0.5)\n\n",
    "decimal commas": "0,1+2,1i;-i;1,5\n1-2i;i;-0,25-0,5i",
    "decimal commas and spaces": "0,1+2,1i -i 1,5\n1-2i i -0,25-0,5i",
    "quoted decimal commas": '"0,1+2,1i",-i,"1,5"\n1-2i,i,"-0,25-0,5i"',
    "tabs": CLEAN.replace(",", "\t"),
    "unicode minus": CLEAN.replace("-", "\N{MINUS SIGN}"),
    "crlf and empty rows": "\r\n" + CLEAN.replace("\n", "\r\n,,\r\n\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "trailing commas": CLEAN.replace("\n", ",\n"),
    "title and header": "Pulse 7, exported 2024\n\ncarrier 0,carrier 1,carrier 2\n" + CLEAN,
    "padded titles": "2024-05-01 export,,\nMy pulse,,\n" + CLEAN,
    "excel's hint": "sep=;\n" + CLEAN.replace(",", ";"),
    "pandas": ",0,1,2\n0,(0.1+2.1j),-1j,(1.5+0j)\n1,(1-2j),1j,(-0.25-0.5j)",
    "row labels": "first,0.1+2.1j,-1j,1.5\nsecond,1-2j,1j,-0.25-0.5j",
    "carriers in any order": "c2,c0,c1\n1.5,0.1+2.1j,-1j\n-0.25-0.5j,1-2j,1j",
    "named pairs": "I0,Q0,I1,Q1,I2,Q2\n0.1,2.1,0,-1,1.5,0\n1,-2,0,1,-0.25,-0.5",
    "named pairs with units": "n,Q0,I0,Q1,I1,Q2,I2\n,V,V,V,V,V,V\n7,2.1,0.1,-1,0,0,1.5\n9,-2,1,1,0,-0.5,-0.25",
    "named halves": "re 1;re 2;re 3;im 1;im 2;im 3\n0,1;0;1,5;2,1;-1;0\n1;0;-0,25;-2;1;-0,5",
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_gives_the_clean_cells(write, spelling):
    np.testing.assert_array_equal(lc.read_cells(write(SPELLINGS[spelling])), CELLS)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp850"])
def test_every_encoding_gives_the_clean_cells(write, encoding):
    np.testing.assert_array_equal(lc.read_cells(write(f"Träger für Pulse\n{CLEAN}".encode(encoding))), CELLS)


@given(
    arrays(
        complex,
        array_shapes(min_dims=2, max_dims=2),
        elements=st.complex_numbers(allow_nan=False, allow_infinity=False),
    ),
    st.sampled_from([",", ";", "\t", " "]),
    st.sampled_from("ij"),
    st.booleans(),
)
def test_what_numpy_writes_comes_back_exactly(values, delimiter, unit, decimal_comma):
    np.savetxt(buffer := io.StringIO(), values, delimiter=delimiter)
    text = buffer.getvalue().replace("j", unit).replace(".", "," if decimal_comma and delimiter != "," else ".")
    table = parse_table(text, decimal=None, skip_rows=None, skip_columns=None)
    np.testing.assert_array_equal(table.values, values)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("only,words\n\n", "no row of numbers"),
        ("1,2,j\n4,5\n", "Line 2 has 2 entries, but line 1 has 3"),
        ("1j,2x,3\n4,5,6\n", "'2x' at line 1, column 2"),
        ("1j,2,3\n#DIV/0!,5,6\n", "'#DIV/0!' at line 2, column 1"),
        ("title\n1j,2,3\n4,NaN,6\n", "line 3, column 2 is blank or NaN"),
        ("1j,inf,3\n", "line 1, column 2 is infinite"),
        ("1_0,1j,3\n", "not a number"),
        ("1j,(0.5),3\n", "brackets"),
        ("tap\nn/a\n0.5\n1\n", "'n/a' at line 2"),
        ('tap\n""\n0.5\n1\n', "line 2, column 1 is blank"),
        ("tap\nabout 0.25\n0.5\n1\n", "[Ll]ine 2"),
        ("c0,c1,c-1\n1,j,1\n", "out of order"),
        ("1,25;0.5;j\n", "decimal mark"),
        ("# name: a\n1 j\n# name: b\n2 j\n", "several variables"),
        ("PK\3\4", "spreadsheet"),
    ],
)
def test_bad_tables_are_refused_with_their_place(write, text, message):
    with pytest.raises(lc.InputError, match=f"table.csv: .*{message}"):
        lc.read_cells(write(text))


@pytest.mark.parametrize(
    ("text", "flag", "options", "expected"),
    [
        ("0,1,2\n5,j,7", "--skip-rows 1", {"skip_rows": 1}, [[5, 1j, 7]]),
        ("0,1,2\n5,j,7", "--skip-rows 0", {"skip_rows": 0}, [[0, 1, 2], [5, 1j, 7]]),
        ("1,j,5\n2,j,6\n3,j,7", "--skip-columns 1", {"skip_columns": 1}, [[1j, 5], [1j, 6], [1j, 7]]),
        ("0,25\n1\n0,5", "--decimal comma", {"decimal": "comma"}, [[0.25, 1, 0.5]]),
        ("7,25\n1,4", "--decimal point", {"decimal": "point", "columns": "real"}, [[7, 25], [1, 4]]),
    ],
)
@pytest.mark.filterwarnings("ignore:.*single column")
def test_an_ambiguous_table_names_the_option_that_settles_it(write, text, flag, options, expected):
    with pytest.raises(lc.InputError, match=flag):
        lc.read_cells(write(text))
    np.testing.assert_array_equal(lc.read_cells(write(text), **options), expected)


def test_too_many_entries_are_refused_before_parsing(write):
    with pytest.raises(lc.InputError, match="limit is 4,194,304"):
        lc.read_cells(write("1," * 2**22 + "1\n"))


@pytest.mark.parametrize("spelling", ["numpy", "title and header", "named halves", "pandas"])
@pytest.mark.filterwarnings("ignore:.*single column")
def test_mutations_never_crash(write, refusals, spelling):
    assert refusals(write(SPELLINGS[spelling]), lc.read_cells, trials=60) > 12


@pytest.mark.parametrize("spelling", ["{}", "{}.0", "{}.000000000000000000e+00", "({}+0j)"])
def test_an_index_column_is_seen_however_it_is_spelt(write, spelling):
    rows = "\n".join(f"{spelling.format(number)},1j,-1,{number}j" for number in (1, 2, 3))
    assert lc.read_cells(write(f"index,a,b,c\n{rows}")).tolist() == [[1j, -1, n * 1j] for n in (1, 2, 3)]
    with pytest.raises(lc.InputError, match="Is it an index"):
        lc.read_cells(write(rows))


def test_a_last_column_of_remarks_is_left_out(write):
    assert lc.read_cells(write("a,b,Note\n1j,2,checked\n3,4j,\n")).tolist() == [[1j, 2], [3, 4j]]


@pytest.mark.parametrize(
    ("text", "values", "note"),
    [
        ('"1,234.5",0.25-', [1234.5, -0.25], ""),
        ("1.234,5;1.250.000", [1234.5, 1250000], ""),
        ("1 234,5;-15 000", [1234.5, -15000], ""),
        ("1,234;0.5", [1234, 0.5], "read as 1234"),
        ('I\n"1,200"\n-340', [1200, -340], "read as 1200"),
        ("1,414;-1,000", [1.414, -1], ""),
        ("1.414\n-1.000\n1", [1.414, -1, 1], ""),
        ("x;\n1.414;\n500;", [1.414, 500], "--decimal comma"),
    ],
)
def test_thousands_separators_are_told_from_decimal_marks(text, values, note):
    table = parse_table(text, decimal=None, skip_rows=None, skip_columns=None)
    assert table.vector("values").tolist() == values
    assert [note in each for each in table.notes] == [True] * bool(note)


@pytest.mark.parametrize(
    "text", ["Pin,Pout\nmW,W\n1,1\n10,10\n100,50", "Pin,Pout\n0 dBm,30 dBm\n10 dBm,40 dBm\n20 dBm,46.9897 dBm"]
)
def test_units_below_the_names_or_beside_the_numbers_count(write, text):
    assert lc.read_amplifier(write(text)).output_db == pytest.approx([30, 40, 46.9897])


def test_a_title_that_may_be_the_first_value_is_noted(write, recwarn):
    assert lc.read_taps(write("Taps of filter 2\n0.5\n1\n")).size == 2
    assert lc.read_taps(write("about 0.25\n0.5\n1\n"), skip_rows=1).size == 2
    assert not recwarn.list
    with pytest.warns(UserWarning, match="Line 1, 'about 0.25', is taken for a title"):
        assert lc.read_taps(write("about 0.25\n0.5\n1\n")).size == 2
