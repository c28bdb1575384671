import gzip
import subprocess
import sys

import pytest
from data.reading import CELLS, LONG, SUBJECTS, WIDE, ask, cells, notes, refusal, warnings

from hypolang.data.read import read_table
from hypolang.data.sources import opening


def each_line(change):
    return lambda text: "".join(change(line) + "\n" for line in text.splitlines())


def each_cell(change, separator=","):
    return each_line(lambda line: separator.join(map(change, line.split(","))))


def below_header(extra):
    return lambda text: text.replace("\n", "\n" + extra, 1)


def numbered(text, corner):
    header, *lines = each_cell('"{}"'.format)(text).splitlines()
    return f"{corner}{header}\n" + "".join(f'"{number}",{line}\n' for number, line in enumerate(lines, 1))


SAVED_AS = {
    "plain": str,
    "semicolons": each_cell(str, ";"),
    "tabs": each_cell(str, "\t"),
    "bars": each_cell(str, "|"),
    "aligned with spaces": each_cell("{:>7}".format, " "),
    "stated separator": lambda text: "sep=:\n" + text.replace(",", ":"),
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "CR CR LF": lambda text: text.replace("\n", "\r\r\n"),
    "no last line end": str.rstrip,
    "end-of-file mark": lambda text: text + "\x1a",
    "UTF-8 with a mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 with no mark": lambda text: text.encode("utf-16-be"),
    "UTF-32": lambda text: text.encode("utf-32"),
    "gzip": lambda text: gzip.compress(text.encode("utf-16")),
    "Markdown": lambda text: below_header("|:--|--:|\n")(each_line("| {} |".format)(text.replace(",", " | "))),
    "quoted": each_cell('"{}"'.format),
    "padded": each_cell(" {}\u00a0".format),
    "padded quotes": each_cell(' "{}" '.format),
    "capital header": lambda text: text.replace("arm", "ARM").replace("cured", "Cured").replace("count", "COUNT"),
    "title": lambda text: "Trial 7, final data\n\n" + text,
    "title of full width": lambda text: "Exported by,Ann,today\n" + text,
    "padded title": lambda text: "Trial 7,,\n,,\n" + text,
    "title that names a column": lambda text: "cured\n" + text,
    "comments": lambda text: "# arm, cured\n# made up\n" + text,
    "footer": lambda text: text + "\nSource: made up\n",
    "footer with no gap": lambda text: text + "Note: made up,\n",
    "empty rows": lambda text: "\n" + below_header("\n,\n")(text) + "\n\n",
    "empty columns": each_line(",{},,".format),
    "separator after each row": lambda text: text.replace("\n", ",\n").replace(",\n", "\n", 1),
    "R write.csv": lambda text: numbered(text, '"",'),
    "R write.table": lambda text: numbered(text, "").replace(",", " "),
    "remarks": lambda text: each_line('{},"all well, ""so far"""'.format)(text),
    "remarks over two lines": lambda text: text.replace("\n", ",remark\n", 1)[:-1] + ',"one\ntwo"\n',
}


@pytest.mark.parametrize("text", [LONG, WIDE, SUBJECTS], ids=["long", "wide", "subjects"])
@pytest.mark.parametrize("way", SAVED_AS)
def test_however_a_table_is_saved_it_has_the_same_cells(read, text, way):
    table = read(SAVED_AS[way](text), ask(cured="no yes"))
    assert cells(table) == CELLS
    assert table.levels["arm"].labels == ("A", "B", "C")
    assert table.reading.rows_dropped == 0


def test_what_is_skipped_is_said(read):
    table = read("Trial 7\n" + LONG + "\nSource: made up\n")
    assert "The header is row 2" in notes(table)
    assert "`Source: made up`" in notes(table)


@pytest.mark.parametrize(
    ("page", "labels"),
    [
        ("cp1252", ["légère", "Müller"]),
        ("cp1251", ["контрольная группа", "лечение"]),
        ("cp1250", ["źle się czuję", "średnio"]),
        ("cp932", ["対照群", "治療群"]),
        ("mac_roman", ["légère", "sévère"]),
    ],
)
def test_declared_labels_show_the_code_page(read, page, labels):
    table = read("arm,count\n{},3\n{},4\n".format(*labels).encode(page), ask("arm", arm=labels))
    assert cells(table) == {(labels[0],): 3, (labels[1],): 4}
    assert "not UTF-8" in notes(table)


@pytest.mark.parametrize(
    ("page", "labels"), [("cp1252", ("légère", "Müller")), ("cp1251", ("контрольная группа", "лечение"))]
)
def test_a_guessed_code_page_is_stated(read, page, labels):
    table = read("arm,count\n{},3\n{},4\n".format(*labels).encode(page), ask("arm"))
    assert table.levels["arm"].labels == labels
    assert f"read as {page}" in notes(table)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig"])
def test_two_encodings_in_one_file_do_not_split_a_level(read, encoding):
    table = read("arm\nlégère\n".encode(encoding) + "légère\n".encode("cp1252"), ask("arm"))
    assert (cells(table), warnings(table)) == ({("légère",): 2}, ["data-encoding"])


def test_a_row_that_is_too_long_is_refused_even_where_a_short_one_hides_it(read):
    assert "row 3" in refusal("ragged-row", read, "arm,cured,count,x\nA,no,1,\nA,yes,1,300,q\nB,no,1\n")
    assert warnings(read("arm,cured,count,x\nA,no,1,\nA,yes,1,300,\n")) == ["ragged-row"]


def test_unquoted_thousands_in_every_row_are_not_row_names(read):
    refusal("ragged-row", read, "arm,count\n1,1,298\n2,1,489\n", ask("arm"))


def test_a_short_row_is_padded_with_a_warning(read):
    table = read("arm,cured,x\nA,no,1\nA,no\nB,yes,1\n")
    assert cells(table) == {("A", "no"): 2, ("B", "yes"): 1}
    assert warnings(table) == ["ragged-row"]


def test_stray_quotes(read):
    assert "row 3" in refusal("bad-quote", read, 'arm,cured\nA,no\n"A,yes\nB,no\n')
    assert cells(read('arm,count\n5" disk,2\n"8"" disk",3\n', ask("arm"))) == {('5" disk',): 2, ('8" disk',): 3}
    assert "bad-quote" in warnings(read('arm,cured,x\nA,no,"\nA,yes,q\nB,no,"\nB,no,q\n'))


def test_a_row_of_labels_spelt_like_the_variables_is_not_the_header(read):
    refusal("missing-column", read, "x,y\nb,a\na,b\nb,b\na,a\na,b\nb,a\n", ask("a b"))


@pytest.mark.parametrize(
    ("content", "code"),
    [
        (b"", "no-observations"),
        (b"arm,cured,count\n", "no-observations"),
        (b"arm,no,yes\n", "no-observations"),
        (gzip.compress(LONG.encode(), mtime=0)[:-12], "unreadable-data"),
        (bytes(range(256)), "unsupported-data"),
        (b"<html><table>", "unsupported-data"),
        (b"PK\x03\x04 and no more", "unreadable-data"),
        (b"PAR1\0\0 and no more", "unreadable-data"),
        (b"\xff\xfea\0\n\0\0\xd8a\0", "data-encoding"),
    ],
)
def test_files_that_hold_no_table(read, content, code):
    assert "table.csv" in refusal(code, read, content)


def test_a_file_that_is_not_there(tmp_path):
    (tmp_path / "trial.csv").write_text(LONG)
    assert "did you mean `trial.csv`" in refusal("unreadable-data", read_table, tmp_path / "trail.csv", ask())
    refusal("unreadable-data", read_table, tmp_path, ask())


@pytest.mark.parametrize(
    "way",
    [
        "plain",
        "footer",
        "footer with no gap",
        "gzip",
        "CRLF",
        "UTF-16",
        "title",
        "R write.csv",
        "remarks",
        "UTF-8 with a mark",
    ],
)
def test_a_large_regular_file_is_left_to_polars(tmp_path, monkeypatch, way):
    content = SAVED_AS[way](SUBJECTS + SUBJECTS.partition("\n")[2] * 149)
    path = tmp_path / "large [1].csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    monkeypatch.delattr(opening, "read_text")
    assert cells(read_table(path, ask())) == {cell: 150 * count for cell, count in CELLS.items()}


def test_small_tables_import_no_heavy_library(tmp_path):
    (tmp_path / "small.csv").write_text(LONG)
    script = """
import sys
from hypolang.data.read import read_table
from hypolang.data.request import Request
from hypolang.semantics.checked import Variable
request = Request((Variable("i", "arm", "i", False),), {})
read_table([1, 2], request)
assert "hypolang.data.sources.opening" not in sys.modules
read_table("small.csv", request)
assert not {"polars", "narwhals", "pandas", "python_calamine", "charset_normalizer"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)


def test_a_file_of_one_column(read):
    assert cells(read("arm\nA 1\nB 2\nC 1\n", ask("arm"))) == {("A 1",): 1, ("B 2",): 1, ("C 1",): 1}
    assert cells(read("arm\nA\n\nB\nA\n\nSource: made up\n", ask("arm"))) == {("A",): 2, ("B",): 1}
    assert cells(read('"arm"\n"1" 5\n"2" 5\n', ask("arm"))) == {("5",): 2}
    refusal("ragged-row", read, '"arm"\n0,5\n1,5\n2,5\n', ask("arm"))
