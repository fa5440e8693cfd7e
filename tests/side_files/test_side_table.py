import gzip

import pytest

from repliscan import DataError
from repliscan.tabular import lines
from repliscan.tabular.layout import Expected
from repliscan.tabular.side_table import open_side_table

EXPECTED = Expected(lambda cell: cell.lower() in ("item", "count", "note"))
CLEAN = "item\tcount\tnote\na1\t10\tx\nb2\t20\ty\n"
ROWS = [["a1", "10", "x"], ["b2", "20", "y"]]


def read(path):
    with open_side_table(str(path), EXPECTED) as table:
        rows = table.read()
    cells = zip(*(column.to_pylist() for column in rows.columns.values()), strict=True)
    return table.names, [list(row) for row in cells], rows


SAVED = {
    "gzip": gzip.compress(CLEAN.encode()),
    "utf-16": CLEAN.replace("\n", "\r\n").encode("utf-16"),
    "mark and commas": "\ufeff" + CLEAN.replace("\t", ","),
    "excel's hint": "sep=;\n" + CLEAN.replace("\t", ";"),
    "padded": CLEAN.replace("\t", "   "),
    "quoted": '"item", "count", "note"\n"a1", 10, "x"\n"b2", 20, "y"',
    "blank rows": CLEAN.replace("\n", "\n\t\t\n\n"),
    "comments": "# 2 items\n#" + CLEAN.replace("b2", "# a\t1\tcomment\nb2"),
    "title": "Table 2: item count\n" + CLEAN,
    "joined files": CLEAN.replace("b2", "\ufeffitem\tcount\tnote\nb2"),
    "sorted": "a1\t10\tx\nb2\t20\ty\nitem\tcount\tnote\n",
    "old mac": CLEAN.replace("\n", "\r"),
}


@pytest.mark.parametrize("way", SAVED)
def test_a_table_reads_alike_however_it_was_saved(write, way):
    assert read(write(SAVED[way]))[:2] == (["item", "count", "note"], ROWS)


@pytest.mark.parametrize(
    ("content", "names", "first"),
    [
        ("a1\t10\nb2\t20\n", ["1", "2"], "a1"),
        ("a1\t1O\nb2\t20\nc3\t30\n", ["1", "2"], "a1"),
        ("a1\tNA\nb2\t20\n", ["1", "2"], "a1"),
        ("a1 74,000,000 75,000,000\n", ["1", "2", "3"], "a1"),
        ("1,100,200\n", ["1", "2", "3"], "1"),
        ("AX-1\nAX-2\n", ["1"], "AX-1"),
        ("V1\tV2\na1\t10\n", ["V1", "V2"], "a1"),
        ("My 2 best items so far\na1 10\nb2 20\n", ["1", "2"], "a1"),
        ('"item" "count"\n"1" "a1" 10\n"2" "b2" 20\n', ["", "item", "count"], "1"),
    ],
)
def test_only_a_line_that_cannot_be_a_row_is_a_header_or_title(write, content, names, first):
    found, rows, _ = read(write(content))
    assert (found, rows[0][0]) == (names, first)


def test_lines_keep_their_numbers_across_blocks_and_comments(write, monkeypatch):
    monkeypatch.setattr(lines, "BLOCK_BYTES", 1000)
    text = "item\tcount\n" + "".join(f"a\t{k}\n" if k % 97 else "#\n" for k in range(2, 2000))
    rows = read(write(text))[2]
    assert len(rows) == 1998 - 20
    assert rows.lines.tolist() == rows.numbers(1).tolist()
    with pytest.raises(DataError, match="line 2000: 3 fields where 2 are expected"):
        read(write(text + "a\t1\t2\n"))
    with pytest.raises(DataError, match="line 2000: column count has 'many'"):
        read(write(text + "a\tmany\n"))[2].numbers(1)
