"""However a table is saved, it reads the same, or fails with a message that says where."""

import bz2
import gzip
import io
import lzma
import struct
import zipfile
import zlib
from contextlib import suppress

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from repliscan import DataError
from repliscan.sumstats.profile import profile
from repliscan.tabular import lines as text
from tests.support import EAS, load, rows

NAMES = ["SNP", "CHR", "BP", "A1", "A2", "BETA", "P"]


def zipped(data, names=("study.txt",)):
    sink = io.BytesIO()
    with zipfile.ZipFile(sink, "w", zipfile.ZIP_DEFLATED) as archive:
        for name in names:
            archive.writestr(name, data)
    return sink.getvalue()


def bgzipped(data):
    blocks = b""
    for piece in [*filter(None, (data[:99], data[99:50_000], data[50_000:])), b""]:
        packed = zlib.compress(piece, wbits=-15)
        blocks += bytes.fromhex("1f8b08040000000000ff060042430200") + struct.pack(
            "<H", len(packed) + 25
        )
        blocks += packed + struct.pack("<II", zlib.crc32(piece), len(piece))
    return blocks


def parquet(data):
    return pd.read_csv(io.BytesIO(data), sep="\t").to_parquet()


PACKERS = {
    "gzip": gzip.compress,
    "bgzip": bgzipped,
    "bz2": bz2.compress,
    "xz": lzma.compress,
    "zstd": lambda data: pa.compress(data, "zstd", asbytes=True),
    "zip": zipped,
    "gzip in zip": lambda data: zipped(gzip.compress(data)),
}
SAMPLE = b"".join(EAS.read_bytes().splitlines(keepends=True)[:200])


def random_cells(rng, m):
    return [
        [
            rng.choice([f"rs{k + 1}", f"2:{k + 1}:A:G", f"AX-{k}"]),
            rng.choice(["1", "22", "X"]),
            str(rng.integers(1, 10**8)),
            *rng.choice(["A", "C", "T", "GAT"], 2, replace=False),
            "NA" if k and rng.random() < 0.1 else f"{rng.normal():.4f}",
            f"{10 ** -rng.exponential(3):.3g}",
        ]
        for k in range(m)
    ]


@settings(max_examples=100, phases=[Phase.generate])
@given(
    seed=st.integers(0, 999),
    m=st.sampled_from([2, 9, 400]),
    separator=st.sampled_from(["\t", ",", ";", "|", " ", "   ", " \t", ", "]),
    quote=st.sampled_from(["", '"']),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"]),
    preamble=st.sampled_from([[], ["# SNP P données"], ["Étude 2024, p by SNP", ""], ["##a=b"]]),
    extra=st.sampled_from(["", "row names", "trailing", "blanks", "repeat", "comment", "sorted"]),
    pack=st.sampled_from([bytes, *PACKERS.values()]),
    block=st.sampled_from([2000, 1 << 21]),
)
def test_every_dialect_reads_back(
    tmp_path,
    monkeypatch,
    seed,
    m,
    separator,
    quote,
    newline,
    encoding,
    preamble,
    extra,
    pack,
    block,
):
    monkeypatch.setattr(text, "BLOCK_BYTES", block)
    cells = random_cells(np.random.default_rng(seed), m)
    written = [[c.replace(".", ",") if separator == ";" else c for c in row] for row in cells]
    if extra == "row names":
        written = [[str(k + 1), *row] for k, row in enumerate(written)]
    header, *body = (separator.join(quote + c + quote for c in row) for row in [NAMES, *written])
    inserted = {
        "blanks": ["", " "],
        "repeat": [header],
        "comment": ["#" + body[0]],
        "sorted": [header],
    }
    lines = [header] * (extra != "sorted") + body[:1] + inserted.get(extra, []) + body[1:]
    lines = [line + separator * (extra == "trailing") for line in lines]
    path = tmp_path / "study"
    path.write_bytes(pack(newline.join(preamble + lines).encode(encoding)))

    read, expected = rows(path), pd.DataFrame(cells, columns=NAMES)
    assert read[["snp", "chrom", "effect_allele"]].values.tolist() == (
        expected[["SNP", "CHR", "A1"]].values.tolist()
    )
    numbers = expected[["BP", "BETA", "P"]].replace("NA", "nan").astype(float)
    np.testing.assert_array_equal(read[["pos", "beta", "p"]], numbers)


@settings(max_examples=400)
@given(
    st.sampled_from([bytes, parquet, *PACKERS.values()]),
    st.lists(st.tuples(st.floats(0, 1), st.integers(0, 3), st.binary(max_size=3)), max_size=4),
)
def test_damaged_bytes_give_a_study_or_a_message(tmp_path, pack, edits):
    data = bytearray(pack(SAMPLE[: SAMPLE.index(b"\n", 900) + 1]))
    for where, length, replacement in edits:
        start = int(where * len(data))
        data[start : start + length] = replacement
    path = tmp_path / "study"
    path.write_bytes(data)
    with suppress(DataError):
        study = load(path)
        assert study.rows_read == len(study) + sum(study.dropped.values())
        assert (study.p <= 1).all()


@pytest.mark.parametrize("kind", PACKERS)
@pytest.mark.parametrize("lost", [1, 28, 1000])
def test_a_truncated_archive_is_refused(write, kind, lost):
    with pytest.raises(DataError, match="truncated or damaged"):
        load(write(PACKERS[kind](SAMPLE)[:-lost]))


@pytest.mark.parametrize("number", [2, 150, 9000])
@pytest.mark.parametrize("separator", ["\t", "  "])
@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("1 5 A G 0.1 0.1 0.1 0.5", "8 fields where 9"),
        ("1 5 A G 0.1 0.1 0.1 0.5 rs1 more", "10 fields where 9"),
        ("1 5 A G OR 0.1 0.1 0.5 rs1", "column beta has 'OR'"),
        ("1 5 A G 0.1 0.1 0.1 <0.01 rs1", "column p_value has '<0.01'"),
        ("1 5.5 A G 0.1 0.1 0.1 0.5 rs1", "column base_pair_location has '5.5'"),
    ],
)
def test_a_bad_row_is_named_by_its_line(write, monkeypatch, number, separator, line, words):
    monkeypatch.setattr(text, "BLOCK_BYTES", 30_000)
    lines = ["# a comment", *EAS.read_text().splitlines()]
    lines[number] = line
    with pytest.raises(DataError, match=f"study.txt, line {number + 1}: {words}"):
        load(write("\n".join(separator.join(row.split()) for row in lines)))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "is empty"),
        (b"SNP\tP\n", "only a header"),
        (b"SNP\tP\nrs1\t0.5\n" + b"x" * (5 << 20), "longer than the limit"),
        (b"SNP\tP" + b"\tx" * 20_000 + b"\n", "limit of 10,000"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\n", "binary data"),
        (zipped(b"", ["a", "b"]), "holds 2 files"),
        (zipped(b"", ["[Content_Types].xml", "b"]), "spreadsheet"),
        (b"22\trs1\t0.5\n22\trs2\t0.5\n", "no header line"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_table_is_refused(write, content, words):
    with pytest.raises(DataError, match=words):
        load(write(content))


def test_a_file_with_no_header_keeps_its_first_row(write):
    assert rows(write("22 rs1 0.5\n22 rs2 0.25\n"), "id=2", "p=3").p.tolist() == [0.5, 0.25]


def test_quotes_neither_swallow_rows_nor_split_them(write):
    path = write('SNP,P,note\nrs1,0.1,"5 inch\nrs2,0.2,x\nrs3,0.3,6"\nrs4,0.4,"two\nlines"\n,,\n')
    assert (rows(path).p.tolist(), load(path).rows_read) == ([0.1, 0.2, 0.3, 0.4], 4)


def test_colour_codes_from_grep_are_ignored(write):
    assert rows(write("SNP\tP\n\x1b[01;31m\x1b[Krs1\x1b[m\x1b[K\t0.5\n")).snp[0] == "rs1"


def test_a_guessed_code_page_is_announced_only_if_it_touches_an_id(write):
    for row, expected in (("rs1\t0.5\tÉ", []), ("é\t0.5\tx", ["encoding_guessed"])):
        study = load(write(f"SNP\tP\tnote\n{row}\n".encode("cp1252")))
        assert [caution.code for caution in profile(study).cautions] == expected


def test_parquet_and_dataframes_read_like_text(write, eas):
    mixed = eas.assign(chromosome=eas.chromosome.astype("category")).set_index("rsid")
    for source in (write(eas.to_parquet()), mixed):
        pd.testing.assert_frame_equal(rows(source), rows(EAS))


def test_an_unnamed_last_column_is_not_taken_for_row_names(write):
    with pytest.raises(DataError, match="line 2: 3 fields where 2"):
        load(write("SNP\tP\nrs1\t0.5\t0.1\nrs2\t0.4\t0.2\n"))


@pytest.mark.parametrize(("above", "below"), [(" ", "\t"), ("\t", " "), ("  ", "\t")])
def test_the_header_may_be_spaced_unlike_the_rows(write, above, below):
    text = above.join(["rsid", "N", "Z", "a1"]) + f"\nrs1{below}9{below}-2{below}A" * 3
    assert rows(write(text)).z.tolist() == [-2] * 3


def test_some_columns_may_be_set_apart_by_spaces_and_others_by_tabs(write):
    assert rows(write("CHR BP\tSNP\tP\n1 5\trs1\t0.5\n1 6\trs2\t0.5\n")).pos.tolist() == [5, 6]
