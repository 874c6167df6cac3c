"""A guess that changes the rows or the values is a warning. Any other is only a note."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.files import told
from tests.files.told import said

SURGERY = "surgery,z,y\npartial,0,2.5\nnone,1,3.1\npartial,1,4.4\nnone,0,1.9\npartial,0,2.2\n"
PEOPLE = "id,z,y\nA1,0,2.5\nA2,1,3.1\nA3,1,4.4\n"


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("guesses") / "study.csv"

    def read(text, **options):
        path.write_bytes(text.encode())
        return told.read(path, **options)

    return read


@pytest.mark.parametrize(
    "text",
    [
        SURGERY + "total,1,4.0\n",
        SURGERY + "Total,0,4.9\n",
        SURGERY + "median,1,2.0\n",
        SURGERY + "none,,\n",
        SURGERY + "none,1,refused\n",
        SURGERY + ",,7\n",
        PEOPLE + "A4,,\n",
        PEOPLE + "A4,,\nB15,,\n",
        PEOPLE + "A4,unknown,refused\n",
        PEOPLE + ",,\nA4,1,2\n",
        "id,z,y\n1,0,2.5\n2,1,3.1\n3,,\n",
        "id,z,y\n1,0,2.5\n2,1,3.1\n,,\n3b,1,2\n",
    ],
    ids=lambda text: text[-16:],
)
def test_a_last_row_of_data_is_kept(read, text):
    frame, warned = read(text)
    assert (len(frame), warned) == (len([line for line in text.split()[1:] if line.strip(",")]), [])


def test_a_last_row_of_the_users_own_marks_is_kept(read):
    assert len(read("z,y\n1,2\n0,3\nrefused,refused\n", missing="refused")[0]) == 3


def test_a_doubtful_last_row_is_kept_with_a_warning(read):
    frame, warned = read(SURGERY + "total,1,\n")
    assert len(frame) == 6
    assert said(warned, "was kept")


@pytest.mark.parametrize(
    "below",
    [
        "Total,2,14.1",
        "Total,,14.1",
        "TOTAL:,5,5",
        "Total,,",
        "Mean,0.4,2.82\nSD,0.55,0.99",
        "Median,0,2.5",
        "Mean,,2.8",
        ",,\nTotal,1,4.0",
        "Source: the registry,,",
        ",weights in kg,",
        "Exported:,2024-01-05,",
        "Total,2,14.1\n,,\nAsk Ana,,",
    ],
)
def test_totals_and_remarks_go_with_a_warning(read, below):
    frame, warned = read(f"{SURGERY}{below}\n")
    assert frame.equals(read(SURGERY)[0])
    assert said(warned, "went unread")


CELLS = st.sampled_from(["", "", "NA", "0", "1", "2.5", "99", "total", "Mean", "A7", "none", "see: below"])


@settings(max_examples=200, deadline=None, derandomize=True, database=None)
@given(st.sampled_from([SURGERY, PEOPLE]), st.lists(st.tuples(CELLS, CELLS, CELLS), max_size=3))
def test_no_row_goes_without_a_warning_that_counts_it(read, table, rows):
    frame, warned = read(table + "".join(",".join(row) + "\n" for row in rows))
    counted = sum(int(text.split()[0]) for text in warned if "went unread" in text)
    assert len(frame) + counted == table.count("\n") - 1 + sum(map(any, rows))
    assert len(frame) >= table.count("\n") - 1


@pytest.mark.parametrize(
    ("text", "part"),
    [
        ("y,z\n1,2\nwave 2\n3,4\n", "a remark"),
        ("y,z,x\n1,2\n3,4,5\n", "too few cells"),
        ("z,income,y\n1,1,234,\n0,987,4\n", "too many cells"),
        ('z,remark,y\n1,",3\n0,x,4\n1,",5\n0,x,1\n', "quoted cell"),
        ("id,z,y\nA,1,7,5\nB,0,4,1\n", "one cell more"),
        ("y,z\n(kg),(arm)\n1,1\n2,0\n3,0\n", "units"),
        ("y,z,x\n-,-,\n1,1,a\n2,0,b\n3,0,c\n", "units"),
        ("a,b,\nc,d,e\n1,2,3\n4,5,6\n", "taken from row 2"),
        ("y;z\n1.234;1,5\n950;0\n", "between thousands"),
        ("y;z\n1,234;1,5\n950;0\n", "decimal comma"),
        ("y,z\n12%,1\n3%,0\n", "% sign"),
        ("y,z\n-,1\n3,0\n", "'-' as missing"),
        ("y,z\n#DIV/0!,1\n3,0\n", "spreadsheet errors"),
        ("country,z\nZA,1\nNA,0\n", "`missing=[]`"),
        ("answer,z\nsome,1\nN/A,0\n,1\n", "`missing=[]`"),
        ("end,z\n2020-01-01,1\n9999-12-31,0\n", "9999-12-31"),
    ],
)
def test_what_is_a_warning(read, text, part):
    assert said(read(text)[1], part)


@pytest.mark.parametrize(
    "text",
    [
        "A trial,,\n\ny,z,x\n1,2,3\n",
        "y;z\n7,5;1\n",
        "y,z\n$12,1\n",
        "set,z\n1.1,1\n1.10,0\nNA,0\n",
        "site,z\nnorth,1\nNA,0\n",
        '"y" "z"\n"1" 2 3\n"2" 4 5\n"3" 6 7\n',
    ],
)
def test_what_is_only_a_note(read, text):
    frame, warned = read(text)
    assert frame.attrs["notes"]
    assert not warned
