"""Files as people save them give what the clean table gives, or a message."""

import bz2
import gzip
import io
import lzma
import zipfile
from unittest import mock

import numpy as np
import openpyxl
import pandas as pd
import pytest
import rdata
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy import nan
from numpy.testing import assert_array_equal

from repulsive_hmm_kit import Streams, read_series, read_track, streams
from repulsive_hmm_kit.model.observations import observe
from repulsive_hmm_kit.readers.files import limits
from repulsive_hmm_kit.readers.tables.table import column_names

from .helpers import assert_same_data, walk


def csv(table, **arguments):
    return table.to_csv(**{"index": False, "lineterminator": "\n", **arguments})


def with_line(table, number, line):
    lines = csv(table).splitlines()
    return "\n".join([*lines[:number], line, *lines[number:]])


def zipped(**members):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return packed.getvalue()


def workbook(**sheets):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(saved)
    return saved.getvalue()


def rows_of(table):
    return [list(table.columns), *map(list, table.itertuples(index=False))]


SAVED = {
    "clean": csv,
    "byte-order mark": lambda t: csv(t).encode("utf-8-sig"),
    "UTF-16 with tabs": lambda t: csv(t, sep="\t").encode("utf-16"),
    "UTF-16 unmarked": lambda t: csv(t).encode("utf-16-le"),
    "UTF-32": lambda t: csv(t).encode("utf-32"),
    "Windows code page": lambda t: csv(t).encode("cp1252"),
    "decomposed accents": lambda t: csv(t).replace("ë", "e\u0308", 3),
    "Windows line ends": lambda t: csv(t, lineterminator="\r\n"),
    "doubled returns": lambda t: csv(t, lineterminator="\r\r\n"),
    "old Mac line ends": lambda t: csv(t, lineterminator="\r"),
    "semicolons and decimal commas": lambda t: csv(t, sep=";", decimal=","),
    "quoted decimal commas": lambda t: csv(t, decimal=","),
    "bars": lambda t: csv(t, sep="|"),
    "spaces": lambda t: csv(t, sep=" "),
    "declared separator": lambda t: "sep=;\n" + csv(t, sep=";"),
    "all quoted": lambda t: csv(t, quoting=1),
    "padded": lambda t: csv(t).replace(",", " , "),
    "trailing separator": lambda t: csv(t).replace("\n", ",\n"),
    "typographic minus": lambda t: csv(t).replace(",-", ",−"),
    "upper case": lambda t: csv(t.rename(columns=str.upper)),
    "units in names": lambda t: csv(t.rename(columns={"latitude": "Latitude (°)"})),
    "row numbers": lambda t: csv(t, index=True),
    "R's row names": lambda t: csv(t, index=True, index_label=False, sep="\t"),
    "other columns": lambda t: csv(t.assign(note='wet, "cold"\nnight', pdop=1.5).iloc[:, ::-1]),
    "title": lambda t: "Collars, spring 2021\n\n" + csv(t),
    "export details": lambda t: "Study,Elk,,\nExported,2024-01-31,,\nRows,24,,\n,,,\n" + csv(t),
    "group names": lambda t: "Who,When,Where,\n" + csv(t),
    "comments": lambda t: "# collar, make and model, firmware, 2\n" + with_line(t, 5, "# swap"),
    "units row": lambda t: with_line(t, 1, ",UTC,deg,deg"),
    "empty rows": lambda t: with_line(t, 4, "\n,,,\n  ") + "\n,,,\n\n",
    "joined files": lambda t: csv(t[:12]) + "\n" + csv(t[12:]),
    "totals": lambda t: csv(t) + "Mean,,-31.5,24.5\n",
    "totals named last": lambda t: csv(t.iloc[:, ::-1]) + "24.5,-31.5,,TOTAL\n",
    "a value like a total": lambda t: csv(t.assign(quality="average")),
    "gzip": lambda t: gzip.compress(csv(t, sep="\t").encode()),
    "bzip2": lambda t: bz2.compress(csv(t).encode()),
    "xz": lambda t: lzma.compress(csv(t).encode()),
    "zip": lambda t: zipped(fixes=csv(t)),
    "workbook": lambda t: workbook(fixes=rows_of(t)),
    "workbook with notes": lambda t: workbook(
        notes=[["Read me"], ["Collars were fitted in March"]],
        fixes=[["Spring"], [], *([None, *row] for row in rows_of(t))],
    ),
}


@pytest.mark.parametrize("way", SAVED)
def test_a_file_gives_what_the_clean_table_gives(way, fixes, write):
    assert_same_data(read_track(write(SAVED[way](fixes))), read_track(fixes))


def test_an_upload_is_read_from_its_start_and_left_open(fixes):
    upload = io.BytesIO(csv(fixes).encode())
    upload.name = "C:\\Users\\me\\collar.csv"
    assert column_names(upload) == list(fixes.columns)
    track = read_track(upload)
    assert_same_data(track, read_track(fixes))
    assert track.source == "collar.csv"
    assert not upload.closed


def test_text_in_memory_and_a_stream_that_cannot_seek(fixes):
    class Pipe(io.BytesIO):
        def seekable(self):
            return False

    assert_same_data(read_track(io.StringIO(csv(fixes))), read_track(fixes))
    assert_same_data(read_track(Pipe(csv(fixes).encode())), read_track(fixes))


@pytest.mark.parametrize(
    "spelling", ["", "NA", "n/a", "NaN", "#N/A", "NULL", "None", "-", ".", "?"]
)
def test_spellings_of_missing(spelling, write):
    series = read_series(write(f"year,count\n2000,{spelling}\n2001,4\n2002,{spelling}\n2003,6\n"))
    assert_array_equal(series["value"], [nan, 4, nan, 6])


@pytest.mark.parametrize(
    "code", ["-9999.0", "-99", "999.9", "-32768", "65535", "-3.4028235e38", "9.96921e36"]
)
def test_a_code_for_no_data_is_missing_unless_it_is_kept(code, write):
    path = write(f"depth\n1.5\n{code}\n2.5\n")
    assert_array_equal((series := read_series(path))["value"], [1.5, nan, 2.5])
    assert "no data (line 3). If it is real, give screen=False" in series.doubts
    for options in ({"screen": False}, {"missing": []}):
        assert_array_equal(read_series(path, **options)["value"], [1.5, float(code), 2.5])


def test_nines_among_like_values_are_values_and_another_code_is_doubted():
    counts = np.arange(30) ** 2 % 700 + 300
    assert read_series(pd.Series([*counts, 999]))["value"][-1] == 999
    doubted = read_series(pd.Series([*counts, 8888, 8888]))
    assert doubted["value"][-1] == 8888 and "missing=[8888]" in doubted.doubts


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("depth\n1,5\n2\n-3,25\n", [1.5, 2, -3.25]),
        ('depth\n"1,234.5"\n2\n', [1234.5, 2]),
        ("depth\n1.234,5\n2\n", [1234.5, 2]),
        ("depth\n1\xa0234,5\n2\n", [1234.5, 2]),
        ("depth\n1 234\n2 345\n", [1234, 2345]),
        ("depth\n1.234\n2.345\n", [1.234, 2.345]),
        ("depth\n1.5E+03\n１２\n", [1500, 12]),
        ("water depth\n1\n2\n", [1, 2]),
        ("Dives\n\ndepth\n1\n2\n", [1, 2]),
        ('depth\n1\n""\n3\n\n\n', [1, nan, 3]),
        ("7\n3\n5\n", [7, 3, 5]),
        ("7 1\n3 2\n5 9\n", [[7, 1], [3, 2], [5, 9]]),
        ("a,b\n7,1\n,\n5,9\n", [[7, 1], [nan, nan], [5, 9]]),
        ("a;b\n1,234;0,5\n2,345;1\n", [[1.234, 0.5], [2.345, 1]]),
        (",0\n0,7.5\n1,3.5\n2,4.5\n", [7.5, 3.5, 4.5]),
    ],
)
def test_numbers(text, expected, write):
    assert_array_equal(read_series(write(text))["value"], expected)


@pytest.mark.parametrize(
    ("text", "message", "cure", "expected"),
    [
        (
            "a\tb\n1,234\t1\n2,345\t1\n",
            "line 2.*decimal=",
            {"decimal": "."},
            [[1234, 1], [2345, 1]],
        ),
        ("a;b\n1.234;1\n2.345;1\n", "line 2.*decimal=", {"decimal": ","}, [[1234, 1], [2345, 1]]),
        ("1,5\n2,5\n", "one number or two columns", {"decimal": ","}, [1.5, 2.5]),
        ("depth\n1\n\n3\n", "line 3 is empty", {"missing": [""]}, [1, nan, 3]),
        ("depth\n1\n  \n3\n", "line 3 is empty", {"missing": [""]}, [1, nan, 3]),
        ("depth\n1\n#DIV/0!\n3\n", "line 3.*missing=", {"missing": ["#DIV/0!"]}, [1, nan, 3]),
        ("site,400\na,1\na,2\n", "header=", {"header": 1}, [1, 2]),
        ("a,1\nb,2\n", "header=False", {"header": False}, [1, 2]),
        ("Dives\ndepth\n1\n2\n", "line 2.*'depth' is not a number", {"header": 2}, [1, 2]),
        ("0,1\n7.5,1\n3.5,2\n", "header=", {"header": 1}, [[7.5, 1], [3.5, 2]]),
    ],
)
def test_an_ambiguous_file_is_refused_until_it_is_settled(text, message, cure, expected, write):
    with pytest.raises(ValueError, match=message):
        read_series(write(text))
    assert_array_equal(read_series(write(text), **cure)["value"], expected)


@pytest.mark.parametrize(
    ("name", "encoding"), [("Лось", "cp1251"), ("Łoś", "cp1250"), ("鹿子", "gbk")]
)
def test_another_code_page_is_asked_for(name, encoding, write):
    path = write(f"id,depth\n{name},1\n{name},2\n", encoding=encoding)
    with pytest.raises(ValueError, match="not UTF-8.*encoding="):
        read_series(path)
    with pytest.raises(ValueError, match="not valid in encoding='utf-8'"):
        read_series(path, encoding="utf-8")


@pytest.mark.parametrize(
    ("name", "saved", "given"),
    [
        ("Лось", "cp1251", "Windows-1251"),
        ("Łoś", "cp1250", "cp1250"),
        ("鹿子", "gbk", "gbk"),
        ("ÄÖÜ", "cp1252", "latin1"),
        ("Zoë", "utf-8", "UTF-8-sig"),
        ("Zoë", "utf-8-sig", "cp1251"),
        ("Zoë", "utf-16-be", "utf-16-be"),
    ],
)
def test_a_given_encoding_holds_unless_the_file_is_marked(name, saved, given, write):
    path = write(f"id,depth\n{name},1\n{name},2\n", encoding=saved)
    assert_array_equal(read_series(path, encoding=given)["id"], [name] * 2)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("name", ["Hyvää", "Ñandú", "été", "€", "°C", "coding: cp1252 é"])
def test_names_that_look_odd_to_a_detector_are_read(name, encoding, write):
    path = write(f"id,depth\n{name},1\n{name},22\n", encoding=encoding)
    assert_array_equal(read_series(path)["id"], [name] * 2)


def test_a_guessed_code_page_is_mentioned_only_where_it_matters(fixes, write):
    assert "'Zoë' is misspelt" in read_track(write(csv(fixes), encoding="cp1252")).account
    noted = csv(fixes[:12].assign(note="Лось"))
    assert "encoding" not in read_track(write(noted, encoding="cp1251")).account


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        ("\n \n", "holds no table"),
        ("a,b\n", "no rows of data"),
        ("a,b\n1,2\n1,5,2\n3,4\n", "line 3 has 3 cells where the header has 2"),
        ("a,b,c\n1,2,3\n4,5,6\n7,8", "line 4 has 2 cells"),
        ('a,b\n1,2\n"3,4\n5,6\n', "line 3: a quotation mark"),
        ("a,b\n1,2\n3,about 4\n5,6\n", "line 3, column 'b': 'about 4' is not a number"),
        ("id,b\nx,oops\nx,4\nx,6\n", "line 2, column 'b': 'oops'"),
        ("id,b\nx,1\n\nx,oops\nx,4\nx,6\n", "line 4, column 'b': 'oops'"),
        ("a,b\n1,2 m\n3,4 m\n", "'2 m' is not a number"),
        ("a;b\n1.5;2\n2,5;4\n", "not a number with"),
        ("a\n1\n1e999\n", "infinite"),
        ("a\n1\n2\x00\x003\n", "line 3 holds the control code"),
        ("<!DOCTYPE html><html>Please log in</html>", "HTML"),
        ('[{"a": 1}]', "JSON"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR", "not text"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "old or locked Excel"),
        (gzip.compress(b"a\n1\n2\n" * 99)[:-12], "cut short"),
        (workbook(a=[[1]])[:900], "damaged"),
        (zipped(**{"xl/workbook.xml": "?"}), "damaged.*workbook"),
        (zipped(a="1", b="2"), "archive of 'a', 'b'"),
        (b"RDX3\nX\n\x00\x00\x00\x03\x00", "cannot be read as R data"),
    ],
    ids=lambda value: value if isinstance(value, str) and value.isprintable() else "",
)
def test_a_faulty_file_is_refused_by_name(content, message, write):
    with pytest.raises(ValueError, match=f"table.csv.*{message}"):
        read_series(write(content))


def test_what_is_no_file_is_refused(tmp_path):
    with pytest.raises(FileNotFoundError, match="absent.csv"):
        read_series(tmp_path / "absent.csv")
    for source, message in [
        (tmp_path, "is a folder"),
        ("https://example.invalid/a.csv", "Download the file"),
        (io.TextIOWrapper(io.BytesIO(b"a\n1\n")), "mode 'rb'"),
        ([1, 2], "Cannot read a list"),
    ]:
        with pytest.raises(ValueError, match=message):
            read_series(source)


def test_one_of_several_sheets_must_be_chosen(write):
    path = write(workbook(May=[["a"], [1.234], [2.5]], June=[["b"], [3], [4]]), "book.xlsx")
    with pytest.raises(ValueError, match="'May', 'June'.*sheet="):
        read_series(path)
    with pytest.raises(ValueError, match="no sheet 'July'"):
        read_series(path, sheet="July")
    assert_array_equal(read_series(path, sheet="May")["value"], [1.234, 2.5])
    assert column_names(path, sheet="June") == ["b"]


@pytest.mark.skipif(not hasattr(rdata, "write_rda"), reason="this rdata cannot write")
def test_r_files(tmp_path):
    dives = pd.DataFrame({"id": pd.Categorical(list("aabb")), "depth": [1.5, nan, 2.5, 4.0]})
    for file_format in ("xdr", "ascii"):
        rdata.write_rds(tmp_path / "one.rds", dives, file_format=file_format)
        assert_same_data(read_series(tmp_path / "one.rds"), read_series(dives))
    path = tmp_path / "two.RData"
    rdata.write_rda(path, {"dives": dives, "counts": np.array([3, 1, 2]), "title": "May"})
    with pytest.raises(ValueError, match="'dives', 'counts'.*sheet="):
        read_series(path)
    assert_array_equal(read_series(path, sheet="counts")["value"], [3, 1, 2])


def test_a_time_series_and_a_matrix_from_r():
    def written_by_r(name):
        return min(rdata.TESTDATA_PATH.rglob(f"test_{name}[._]*rda"))

    monthly = read_series(written_by_r("ts"))
    assert_array_equal(monthly["value"], [1, 2, 3])
    assert monthly["time"].values == pytest.approx(2000 + np.array([2, 3, 4]) / 12)
    matrix = read_series(written_by_r("full_named_matrix"))
    assert_array_equal(matrix["value"], [[1, 2, 3], [4, 5, 6]])
    assert_array_equal(matrix["dimension"], ["dim1_0", "dim1_1", "dim1_2"])


def test_too_many_rows_are_refused_before_they_are_parsed(write, monkeypatch):
    monkeypatch.setattr(limits, "MAX_ROWS", 5000)
    assert read_series(write("v\n" + "1\n2\n" * 2500)).sizes["row"] == 5000
    with pytest.raises(ValueError, match="more than 5,000 rows"):
        column_names(write("v\n" + "1\n" * 5001))  # which parses only the first lines


def test_limits(write, monkeypatch):
    with pytest.raises(ValueError, match="more than 5,000,000 rows"):
        read_series(write("1\n" * 5_100_000))
    with pytest.raises(ValueError, match="more than 2,000 columns"):
        read_series(write("a," * 3000 + "\n" + "1," * 3000))
    with pytest.raises(ValueError, match="more than 200,000 bytes in a line"):
        read_series(write("1 " * 200_000))
    with write("").open("wb") as sparse:
        sparse.truncate(limits.MAX_BYTES + 1)
    with pytest.raises(ValueError, match="more than 500,000,000 bytes"):
        read_series(sparse.name)
    monkeypatch.setattr(limits, "MAX_BYTES", 10_000)
    for packed in (gzip.compress(b"1\n" * 9000), zipped(a="1\n" * 9000)):
        with pytest.raises(ValueError, match="bytes once unpacked"):
            read_series(write(packed))


@given(
    st.lists(st.floats(-1e9, 1e9).map(lambda value: round(value, 3)), min_size=2, max_size=8),
    st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", ","), ("\t", ".")]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
)
def test_numbers_come_back_exactly_or_are_asked_about(values, marks, encoding):
    text = csv(pd.DataFrame({"site": "é", "depth": values}), sep=marks[0], decimal=marks[1])
    try:
        series = read_series(io.BytesIO(text.encode(encoding)), missing=[])
    except ValueError as error:
        assert "decimal=" in str(error)
    else:
        assert_array_equal(series["value"], values)


@given(
    st.lists(st.tuples(st.integers(0, 99), st.sampled_from(b'\n,;"#-.:9x \xff\x00')), max_size=4)
)
def test_a_damaged_file_gives_data_or_a_plain_message(damage):
    content = bytearray(b"id,time,lon,lat\n")
    for hour in range(4):
        content += b"a,2024-01-31 0%d:00,1.%d,2.5\n" % (hour, hour)
    for position, byte in damage:
        content[position] = byte
    try:
        track = read_track(io.BytesIO(content))
    except ValueError as error:
        assert str(error).startswith("the file")
    else:
        assert track["step"].count() > 0


CELLS = ["", "NA", "-", "Total", "# note", '"a,b"', '"a\nb"', " 7", "007", "true", "1,5", "1e3"]


@given(
    st.lists(st.tuples(st.integers(0, 59), st.integers(0, 4), st.sampled_from(CELLS)), max_size=3)
)
def test_the_quick_and_the_careful_reading_agree(changes):
    rows = [["01", f"2024-01-13 10:{k:02}", f"{k / 7:.5f}", f"{k % 3}", "x"] for k in range(60)]
    for row, column, cell in changes:
        rows[row][column:] = [cell, *rows[row][column + 1 :]] if cell != "1e3" else []
    text = "\n".join(["id,time,depth,count,note", *map(",".join, rows)])

    def outcome():
        try:
            return read_series(io.StringIO(text), keep="note", quiet=True)
        except ValueError as error:
            return xr.Dataset(attrs={"error": str(error)})

    quick = outcome()
    with mock.patch("repulsive_hmm_kit.readers.tables.table.read_plain_body", return_value=None):
        assert quick.identical(outcome())


def test_a_plain_file_is_read_the_quick_way(write):
    with mock.patch("repulsive_hmm_kit.readers.tables.table.read_body", side_effect=AssertionError):
        track = read_track(write(csv(walk(1).assign(id="007", study="Elk, 2022"))))
    assert_same_data(track, read_track(walk(1).assign(id="007")))


@pytest.mark.parametrize("end", ["\n", "\r", "\r\n"])
def test_what_is_too_large_is_refused_before_it_is_decoded(end, write):
    with mock.patch("repulsive_hmm_kit.readers.tables.table.decode", side_effect=AssertionError):
        for line, count, limit in [("1", 5_000_002, "rows"), ("1," * 2001, 9, "columns")]:
            with pytest.raises(ValueError, match=f"{limit}, which is the limit"):
                read_series(write((line + end) * count))
        with pytest.raises(ValueError, match="bytes in a line"):
            read_series(write(f"1{end}" * 300_000 + "1" * 200_001 + end))


def test_a_long_r_table_is_refused_before_it_is_parsed(shared, monkeypatch):
    monkeypatch.setattr(limits, "MAX_ROWS", 39)
    monkeypatch.setattr(rdata.parser, "parse_data", None)
    with pytest.raises(ValueError, match="more than 39 rows"):
        read_track(shared / "cases/more_files/34_list_column.rds")


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        (
            "Notes on the collars\nWe fitted 12 of them in May, and lost two.\nAsk for the data.",
            "sentences",
        ),
        ("$GPRMC,123519,A,4807.038,N,01131.000,E\n" * 9, "raw log"),
        ("%PDF-1.7\n1 0 obj", "a document"),
    ],
)
def test_text_that_is_no_table_is_told_what_to_bring(text, kind, write):
    for read in (read_track, read_series):
        with pytest.raises(ValueError, match=f"{kind}, not a table. Bring a table"):
            read(write(text))


def test_a_table_without_names_under_a_report(fixes, write):
    path = write("Logger 4\nMade 30.05.22 08:00\n-----\n" + csv(fixes, header=False))
    named = {"id": "column 1", "x": "column 3", "y": "column 4", "units": "degrees"}
    for header in (None, False):
        assert_same_data(read_track(path, header=header, **named), read_track(fixes))


def test_lines_that_habitually_end_early_lack_their_last_values(write):
    series = read_series(write("a,b,c\n" + "1.5,2,7\n2.5,3\n0.5,1\n" * 3))
    assert_array_equal(series["value"], [[1.5, 2, 7], [2.5, 3, nan], [0.5, 1, nan]] * 3)
    with pytest.raises(ValueError, match="line 4 has 2 cells"):  # The middle cell is the lost one.
        read_series(write("a,b,c\n" + "1.5,2,700\n2.5,3,900\n0.5,800\n" * 3))


def test_empty_lines_do_not_close_up_a_track_without_times(write):
    lines = [f"a,{500 + 3 * k},{900 + 4 * k}\n" if k not in (4, 5) else "\n" for k in range(9)]
    with pytest.raises(ValueError, match=r"line 6 is empty.*missing=\[''\]"):
        read_track(path := write("id,x,y\n" + "".join(lines)))
    assert_array_equal(read_track(path, missing=[""])["step"], [5, 5, 5, nan, nan, nan, 5, 5, nan])
    for harmless in ("\n".join(lines[:4]), "".join(lines[:5]) + "b,1,1\nb,4,5"):
        assert read_track(write("id,x,y\n" + harmless), units="m")["step"].max() == 5


def test_formulas_without_values_are_refused_and_days_from_1904_are_dated(write):
    with pytest.raises(ValueError, match="row 2.*is a formula.*save it again"):
        read_series(write(workbook(a=[["x", "size"], [1.5, "=ABS(A2)"], [-2.5, "=ABS(A3)"]])))
    unused = workbook(a=[["x", "note"], [1.5, "=ABS(A2)"], [-2.5, "wet"], [3, "dry"]])
    assert_array_equal(read_series(write(unused))["value"], [1.5, -2.5, 3])
    book = openpyxl.Workbook()
    book.epoch = openpyxl.utils.datetime.CALENDAR_MAC_1904
    for row in [["date", "depth"], [43951, 1.5], [43952, 0.5]]:
        book.active.append(row)
    book.save(path := write("", "mac.xlsx"))
    assert read_series(path)["time"][0] == np.datetime64("2024-05-01")


def test_a_table_with_only_empty_rows_is_refused():
    with pytest.raises(ValueError, match="only empty rows"):
        observe({"depth": [nan] * 3}, Streams({"depth": streams.Normal()}))
