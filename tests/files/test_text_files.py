import csv
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import simsens_r as ss
from simsens_r.columns.covariates import read_covariates
from simsens_r.columns.outcome import read_outcome
from simsens_r.columns.roles import read_labels, read_treatment

pytestmark = pytest.mark.filterwarnings("ignore::simsens_r.SimsensWarning")


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("text") / "study.csv"

    def read(content, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return ss.read_table(path, **options)

    return read


@settings(max_examples=150, deadline=None, derandomize=True, database=None)
@given(
    scores=st.lists(st.none() | st.floats(-1e6, 1e6), min_size=6, max_size=6),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "mac_roman"]),
    separator=st.sampled_from(",;\t|"),
    decimal=st.sampled_from(".,"),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    mark=st.sampled_from(["", "NA", ".", ".b", "#N/A", "NaN", "null", "-"]),
    above=st.sampled_from(
        [[], [["A study"], []], [["Exported", "2024-01-05"], ["By", "Ana"]], [["T", "", ""]]]
    ),
    below=st.sampled_from(
        [[], [[], ["", "", ""]], [["Total", "12", ""]], [[], ["Source: a survey", "", ""]]]
    ),
    space=st.sampled_from(["", " ", "\xa0"]),
)
def test_any_way_of_saving_gives_the_same_study(
    read, scores, encoding, separator, decimal, end, quoting, mark, above, below, space
):
    scores = [*scores, 7.5]
    arms, sets = (
        ["yes", "No", "Yes", "no", "yes", "no", "no"],
        ["1.1", "1.1", "1.10", "1.10", "1.2", "1.2", "1.2"],
    )
    texts = [mark if score is None else repr(score).replace(".", decimal) for score in scores]
    rows = [
        [space + cell + space for cell in row]
        for row in [("Arm", "Größe", "SET"), *zip(arms, texts, sets, strict=True)]
    ]
    stream = io.StringIO()
    csv.writer(stream, delimiter=separator, lineterminator=end, quoting=quoting).writerows(
        above + rows + below
    )
    frame = read(stream.getvalue().encode(encoding))
    assert read_treatment(frame, "arm").z.tolist() == [1, 0, 1, 0, 1, 0, 0]
    assert_array_equal(read_outcome(frame, "größe").values, np.array(scores, float))
    assert read_labels(frame, "set", "Set").labels == ("1.1", "1.10", "1.2")


@pytest.mark.parametrize(
    "labels",
    [
        ["1.1", "1.10", "1.100"],
        ["1.10", "1.2", "1.3"],
        ["007", "07", "7"],
        ["001", "002", "010"],
        ["1e2", "100", "3"],
        ["9007199254740993", "9007199254740992", "1"],
        ["123456789012345678901", "123456789012345678902", "1"],
    ],
)
@pytest.mark.parametrize("last", ["", "0,NA\n"])
def test_labels_stay_apart_and_still_work_as_numbers(read, labels, last):
    frame = read("z,x\n" + "".join(f"1,{label}\n" for label in labels) + last)
    assert read_labels(frame, "x", "Set").labels == tuple(labels)
    assert read_outcome(frame, "x").values[:3].tolist() == list(map(float, labels))
    assert read_covariates(frame, ["x"]).matrix[:3, 0].tolist() == list(map(float, labels))


def test_ordinary_columns_get_ordinary_types(read):
    frame = read("a,b,c,d,e\n1,7.50,TRUE,2024-01-31,x\n2,-0.00,false,2024-02-01,y\n3,0.00,True,,z\n")
    assert [dtype.kind for dtype in frame.dtypes] == list("ifbMO")
    assert frame.attrs["notes"] == ()


def test_numbers_are_rounded_correctly(read):
    values = np.random.default_rng(0).standard_cauchy(500).tolist()
    assert read("y,z\n" + "".join(f"{value!r},1\n" for value in values))["y"].tolist() == values


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ('y,z\n"1,234.5",1\n"2,000",0\n', [1234.5, 2000]),
        ("y;z\n1.234,5;1\n2.000;0\n", [1234.5, 2000]),
        ("y;z\n1.234;1,5\n950;0\n", [1234, 950]),
        ("y;z\n1,234;1,5\n950;0\n", [1.234, 950]),
        ('y,z\n"1,234",1.5\n950,0\n', [1234, 950]),
        ("y,z\n1.234,1\n950,0\n", [1.234, 950]),
        ("y;z\n1\u202f234,5;1\n−2;0\n", [1234.5, -2]),
        ("y;z\n1'234.5;1\n１２;0\n", [1234.5, 12]),
        ('y,z\n"$1,234.50",1\n-$2.00,0\n', [1234.5, -2]),
        ("y;z\n12,5 %;1\n3 %;0\n", [12.5, 3]),
        ("sep=;\ny;z\n1,5;1\n2;0\n", [1.5, 2]),
        ('x, y\n"a, b", "1.5"\n"c", 2\n', [1.5, 2]),
        ("x    y\na  1.5\n  b  2\n", [1.5, 2]),
        ("y,x\n1.5,a;b\n2,c;d\n", [1.5, 2]),
        ('y,x\n1.5,"a, b\nc, d"\n2,5" tall\n', [1.5, 2]),
        ("y,z\n1.5,1,\n2,0,\n", [1.5, 2]),
        ("y,z,x\n1.5,1\n2,0,a\n", [1.5, 2]),
        ("# made today\ny,z\n1.5,1\n# wave 2\n2,0\n\x1a", [1.5, 2]),
        ("y,z\n(kg),-\n1,1\n2,0\n3,0\n", [1, 2, 3]),
        ("y,2019,2020\n1,1,5\n2,0,6\n", [1, 2]),
        (",arm,y\nr1,yes,NA\nr2,no,2\nr3,yes,3\n", [np.nan, 2, 3]),
        ("Site,Köln\n\ny,z\n1,1\n2,0\n", [1, 2]),
        ("y\n1.5\n2\n", [1.5, 2]),
    ],
)
def test_spellings_and_layouts(read, text, expected):
    assert_array_equal(read(text)["y"], expected)


def test_an_ambiguous_number_names_the_option(read):
    with pytest.raises(ss.SimsensError, match=r"'1\.234'.*`decimal="):
        read("y;z\n1.234;1\n950;0\n")
    assert read("y;z\n1.234;1\n950;0\n", decimal=",")["y"].tolist() == [1234, 950]
    text = 'y,z\n"1,234",1\n950,0\n'
    for use in (read_outcome, read_covariates):
        with pytest.raises(ss.SimsensError, match=r"'1,234' in row 1 .*`decimal="):
            use(read(text), "y")
    assert [read(text, decimal=mark)["y"][0] for mark in ".,"] == [1234, 1.234]


def test_a_stray_word_is_named_and_can_be_called_missing(read):
    text = "y;z\n7,5;1\nrefused;0\n4,1;1\n-99;0\n"
    for use in (read_outcome, read_covariates):
        with pytest.raises(ss.SimsensError, match=r"'refused' in row 2 .*`missing=`"):
            use(read(text), "y")
    assert_array_equal(read(text, missing=["refused", -99.0])["y"], [7.5, np.nan, 4.1, np.nan])
    with pytest.raises(ss.SimsensError, match="Did you mean 'y'"):
        read(text, missing={"yy": -99})


def test_words_are_never_respelled(read):
    frame = read('a,b,y\n10%,"1,2",1.125\nhigh,none given,2.250\nmean,mean,3.000\n')
    assert frame.values.tolist() == [["10%", "1,2", 1.125], ["high", "none given", 2.25], ["mean", "mean", 3]]


def test_words_that_look_like_marks(read):
    text = "country,school,n\nNA,None,1\nZA,Some,NA\n"
    frame = read(text)
    assert frame["country"].isna().tolist() == [True, False]
    assert frame["school"].tolist() == ["None", "Some"]
    assert "`missing=[]`" in frame.attrs["notes"][0]
    frame = read(text, missing=[])
    assert frame["country"].tolist() == ["NA", "ZA"]
    assert_array_equal(frame["n"], [1, np.nan])


@pytest.mark.parametrize(
    ("encoding", "words"),
    [
        ("cp1250", ["Łódź", "Plzeň", "Wrocław"]),
        ("cp1251", ["Москва", "Новосибирск", "Казань"]),
        ("cp932", ["とうきょう", "おおさか", "北海道のまち"]),
        ("cp1252", ["São Paulo", "Besançon", "Århus"]),
    ],
)
def test_code_pages(read, encoding, words):
    data = ("city,y\n" + "".join(f"{word},1\n" for word in words)).encode(encoding)
    assert read(data, encoding=encoding)["city"].tolist() == words
    frame = read(data)
    assert frame["city"].tolist() == words
    assert "`encoding=`" in frame.attrs["notes"][0]


def test_two_encodings_in_one_file(read):
    assert read("a,y\nKöln é,1\n".encode() + "Köln ".encode() + b"\xe9,2\n")["a"].tolist() == ["Köln é"] * 2


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "is empty"),
        ("y,z\n", {}, "no rows"),
        ("1,2\n3,4\n", {}, "`header=1`"),
        ("y,z\n1,2\n7,5,1\n3,4\n", {}, "Line 3 has 3 cells"),
        ("y,z\n7,5,1\n4,1,0\n", {}, "Line 2 has 3 cells"),
        ("y,z,x\n1,2,3\n1,2", {}, "cut short"),
        ('y,x\n1,"a\n2,b\n3,c\n', {}, "Line 2 opens a quotation"),
        ('y,x\n1,"a\n2,"b\n3,c\n', {}, "Line 2 opens a quotation"),
        ("<!DOCTYPE html><p>Sign in", {}, "web page"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", {}, "known format"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", {}, "If the file opens in the program that made it"),
        (b"y,x\n1,a\n2,b\0\n", {}, "Line 3 holds a NUL"),
        (b"y,x\n1,\xf6\n", {"encoding": "utf-8"}, "Line 2 is not utf-8"),
        ("y,z\n1,2\n", {"encoding": "zip"}, "`encoding`"),
        ("y,z\n1,2\n", {"separator": ",,"}, "`separator`"),
        ("y,z\n1,2\n", {"decimal": ";"}, "`decimal`"),
        ("y,z\n1,2\n", {"header": 0}, "at least 1"),
        ("y,z\n1,2\n", {"header": 9}, "row is empty"),
        ("y,z\n1,2\n", {"missing": [[1]]}, "`missing`"),
    ],
)
def test_refusals(read, content, options, message):
    with pytest.raises(ss.SimsensError, match=message):
        read(content, **options)


def test_options_overrule_the_guesses(read):
    frame = read("a:b\nc:d\n1:2\n", separator=":", header=2, sheet=1)
    pd.testing.assert_frame_equal(frame, pd.DataFrame({"c": [1], "d": [2]}))
    assert "`sheet`" in frame.attrs["notes"][0]


def test_paths(tmp_path):
    (tmp_path / "study.csv").touch()
    for path, message in [(tmp_path / "study.cvs", "mean 'study.csv'"), (tmp_path, "folder"), (3, "`path`")]:
        with pytest.raises(ss.SimsensError, match=message):
            ss.read_table(path)


@pytest.mark.parametrize(
    "text",
    [
        'y,x\n1.234,"7,5"\n950,"4,1"\n12.501,3\n',
        "y\tx\n1.234\t1\n950\t0\n12.500\t1\n",
        "y,x\n1.234,1\n950,0\n12.500,1\n",
        "y;set\n1.234;1.1\n950;1.1\n12.500;1.2\n",
    ],
)
def test_points_that_may_mark_thousands_are_asked_about(read, text):
    with pytest.raises(ss.SimsensError, match="decimals or thousands"):
        read(text)
    assert read(text, decimal=",")["y"].tolist()[:2] == [1234, 950]
    assert read(text, decimal=".")["y"].tolist()[:2] == [1.234, 950]


@pytest.mark.parametrize("other", ["950.000", "0", "1950"])
def test_three_fixed_decimals_are_not_asked_about(read, other):
    assert read(f"y,x\n12.500,1\n{other},0\n")["y"].tolist() == [12.5, float(other)]


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("id,z,y\nA,1,7,5\nB,0,4,1\n", "one cell more"),
        ("z,income,y\n1,1,234,\n0,987,4\n", "Line 2 has too many cells"),
        ('z,remark,y\n1,",3\n0,x,4\n1,",5\n0,x,1\n', "Line 2 has a quoted cell"),
    ],
)
def test_cells_that_may_have_moved_are_noted(read, text, note):
    assert note in " ".join(read(text).attrs["notes"])


@pytest.mark.parametrize("text", ["z,y\n1,2,\n0,4,\n", 'z,remark,y\n1,"a, b\nc, d, e, f",2\n0,x,4\n'])
def test_a_separator_after_every_row_or_a_true_line_break_needs_no_note(read, text):
    frame = read(text)
    assert frame["y"].tolist() == [2, 4]
    assert not frame.attrs["notes"]


def test_a_gap_between_spaces_is_not_guessed(read):
    with pytest.raises(ss.SimsensError, match="Line 3 has 2 cells"):
        read("a b c\n1 2 3\n4   6\n7 8 9\n1 2 3\n1 2 3\n")


@pytest.mark.parametrize(
    "rows",
    [
        "a,1,7\nb,0,4\nTotal,1,11",
        "1,1,7\n2,0,4\nGesamtergebnis,1,11",
        "1,1,7\n2,0,4\nMean,0.5,5.5\nSD,0.7,2.1",
    ],
)
def test_full_rows_of_totals_are_passed_over(read, rows):
    assert read(f"id,z,y\n{rows}\n")["y"].tolist() == [7, 4]


@pytest.mark.parametrize("first", ["a,yes,refused,unknown", "a,maybe,-,?"])
def test_a_first_row_without_numbers_is_not_taken_for_units(read, first):
    text = f"id,z,y,x\n{first}\nb,no,1,2\nc,yes,1,2\nd,no,1,2\ne,no,1,2\n"
    assert read(text, missing=["refused", "unknown"])["id"].tolist() == list("abcde")


def test_a_missing_code_is_found_in_numbers_kept_as_text(read):
    frame = read("y,z\n99.0,1\n2.5,0\n2.50,1\n", missing=99)
    assert_array_equal(read_outcome(frame, "y").values, [np.nan, 2.5, 2.5])
