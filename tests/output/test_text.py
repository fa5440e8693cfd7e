"""Text tables and figures, as parts of the one write."""

import bz2
import gzip
import io
import json
import lzma

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyarrow import csv

import repliscan
from tests.support import EAS, EUR, cli, studies_with_signals


@pytest.fixture(scope="module")
def result():
    return repliscan.run([EAS, EUR], report=False)


@pytest.fixture
def figures(monkeypatch):
    """The files that the drawing yields. An exception among them is raised."""
    files = {"miami.png": b"first", "regional_01_A.png": b"second"}

    def drawn(tables, format):
        for name, content in files.items():
            if isinstance(content, Exception):
                raise content
            yield name, content

    monkeypatch.setattr("repliscan.plots.figure_files", drawn)
    return files


def snapshot(folder):
    return {str(p.relative_to(folder)): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def test_every_table_has_the_same_values_as_text(tmp_path, result):
    result.write(tmp_path, text=True, all_variants=True, meta=True, tsv=tmp_path / "hits.tsv")
    for path in tmp_path.glob("*.parquet"):
        table = pq.read_table(path)
        kinds = csv.ConvertOptions(
            column_types=table.schema, null_values=["NA"], strings_can_be_null=True
        )
        tabs = csv.ParseOptions(delimiter="\t")
        assert csv.read_csv(path.with_suffix(".tsv"), None, tabs, kinds).equals(table), path.name
    bed = pd.read_csv(tmp_path / "loci.bed", sep="\t", header=None)
    loci = result.loci.astype({"chrom": int}).sort_values(["chrom", "start"])
    expected = loci.assign(start=loci.start - 1)[["chrom", "start", "end", "lead_snp"]]
    assert bed.to_numpy().tolist() == expected.to_numpy().tolist()


def test_no_hits_leaves_headers(tmp_path):
    repliscan.run([EAS, EUR], alpha=1e-30, method="maxp", text=True, meta=True, out=tmp_path)
    assert len((tmp_path / "hits.tsv").read_text().splitlines()) == 1
    assert (tmp_path / "loci.bed").read_text() == ""


def unzstd(data):
    return pa.CompressedInputStream(pa.BufferReader(data), "zstd").read()


@pytest.mark.parametrize(
    ("ending", "unpack"),
    [("gz", gzip.decompress), ("bz2", bz2.decompress), ("xz", lzma.decompress), ("zst", unzstd)],
)
def test_tsv_is_compressed_as_its_name_says(tmp_path, result, ending, unpack):
    result.write(tmp_path, tsv=tmp_path / f"top.tsv.{ending}")
    text = unpack((tmp_path / f"top.tsv.{ending}").read_bytes())
    assert pd.read_csv(io.BytesIO(text), sep="\t").snp.tolist() == result.hits.snp.tolist()


@pytest.mark.parametrize("options", [{"tsv": "hits.zip"}, {"figures": "jpg"}, {"txt": True}])
def test_bad_options_write_nothing(tmp_path, result, options):
    with pytest.raises(repliscan.UsageError):
        result.write(tmp_path, **options)
    assert snapshot(tmp_path) == {}


def test_hits_carry_aligned_frequency_and_n_and_lost_snps_are_named():
    first, second = studies_with_signals()
    turned = second.assign(A1="G", A2="A", BETA=-second.BETA, EAF=0.9, N=1234)
    result = repliscan.run([first, turned[1:]])
    assert (set(result.hits.frequency_study2), set(result.hits.n_study2)) == ({0.1}, {1234})
    assert "n_study1" not in result.hits
    lost = result.dropped[["study", "snp", "reason"]]
    assert lost.to_numpy().tolist() == [["study1", "rs1", "not_shared"]]


@pytest.mark.parametrize("summary_deleted", [False, True])
def test_nothing_of_an_earlier_run_stays(tmp_path, result, figures, summary_deleted):
    result.write(tmp_path / "fresh")
    out = tmp_path / "out"
    result.write(out, text=True, figures="png", meta=True, all_variants=True)
    listed = json.loads((out / "summary.json").read_text())["outputs"]
    assert {*listed, "summary.json"} == snapshot(out).keys() > {"figures/miami.png", "loci.bed"}
    if summary_deleted:  # as Snakemake does before a rerun
        (out / "summary.json").unlink()
    result.write(out)
    assert snapshot(out) == snapshot(tmp_path / "fresh")
    assert not (out / "figures").exists()


def test_a_users_own_and_edited_files_stay(tmp_path, result, figures):
    result.write(tmp_path, text=True, figures="png")
    mine = {"figures/mine.png": b"mine", "figures/miami.png": b"FIRST", "variants.tsv": b"mine"}
    for name, content in mine.items():
        (tmp_path / name).write_bytes(content)
    before = snapshot(tmp_path)
    with pytest.raises(repliscan.DataError, match=r"miami\.png .* changed since"):
        result.write(tmp_path, figures="png")
    assert snapshot(tmp_path) == before
    result.write(tmp_path)
    after = snapshot(tmp_path)
    assert {
        n: content for n, content in after.items() if not n.endswith((".parquet", ".json"))
    } == mine


def test_a_users_figure_in_the_way_is_noticed_before_the_studies_are_read(tmp_path):
    (tmp_path / "figures").mkdir()
    (tmp_path / "figures/miami.pdf").write_text("mine")
    finished = cli("run", "absent", "too", "--figures", "pdf", "--out", tmp_path)
    assert "miami.pdf was not written by repliscan" in finished.stderr


def test_a_figure_that_fails_leaves_the_earlier_run_whole(tmp_path, result, figures):
    result.write(tmp_path, text=True)
    before = snapshot(tmp_path)
    figures["qq.png"] = MemoryError()
    with pytest.raises(MemoryError):
        result.write(tmp_path, figures="png")
    assert (snapshot(tmp_path), (tmp_path / "figures").exists()) == (before, False)
