import json

import pandas as pd
import pyarrow.parquet as pq
import pytest

import repliscan
from repliscan.output.store.staging import StagedFile
from tests.support import EAS, EUR, studies_with_signals

TABLES = ("hits", "loci", "credible_sets", "dropped", "background", "weights", "xi", "density")
TABLES += ("discoveries",)
ALWAYS = {"summary.json", *(f"{name}.parquet" for name in TABLES)}


@pytest.fixture(scope="module")
def result():
    return repliscan.run([EAS, EUR])


def listing(folder):
    return {path.name for path in folder.iterdir()}


def test_no_hits_gives_empty_tables_of_the_same_schema(tmp_path, result):
    result.write(tmp_path / "some")
    repliscan.run([EAS, EUR], alpha=1e-30, method="maxp", out=tmp_path / "none")
    for name in ALWAYS - {
        "summary.json",
        "background.parquet",
        "weights.parquet",
        "dropped.parquet",
    }:
        some, none = (pq.read_table(tmp_path / folder / name) for folder in ("some", "none"))
        assert some.schema == none.schema
        assert none.num_rows == (some.num_rows if name == "discoveries.parquet" else 0)
        assert some.schema.metadata[b"format_version"] == b"1"


def test_a_rerun_removes_its_own_files_and_no_others(tmp_path, result):
    result.write(tmp_path, all_variants=True, tsv=tmp_path / "hits.tsv")
    (tmp_path / "notes.txt").write_text("mine")
    pd.DataFrame({"mine": [1]}).to_parquet(tmp_path / "regions.parquet")
    result.write(tmp_path, report=False)
    assert listing(tmp_path) == ALWAYS | {"notes.txt", "regions.parquet"}


@pytest.mark.parametrize("name", ["summary.json", "report.html", "hits.parquet"])
def test_a_foreign_file_is_never_replaced(tmp_path, result, name):
    (tmp_path / name).write_text("{}")
    with pytest.raises(repliscan.DataError, match="not written by repliscan"):
        result.write(tmp_path)
    assert (listing(tmp_path), (tmp_path / name).read_text()) == ({name}, "{}")


@pytest.mark.parametrize("survivors", range(6))
def test_dying_between_renames_leaves_no_summary_and_no_old_file(
    tmp_path, monkeypatch, result, survivors
):
    result.write(tmp_path, all_variants=True)
    commit, done = StagedFile.commit, []

    def dying(staged):
        if len(done) == survivors:
            raise KeyboardInterrupt
        commit(staged)
        done.append(staged.target.name)

    monkeypatch.setattr(StagedFile, "commit", dying)
    with pytest.raises(KeyboardInterrupt):
        result.write(tmp_path)
    assert listing(tmp_path) == set(done)
    assert "summary.json" not in done


def test_tsv_keeps_exponents_and_disarms_formulas(tmp_path):
    studies = [study.astype({"P": str}) for study in studies_with_signals()]
    for study in studies:
        study.loc[0, ["SNP", "P"]] = ['=HYPERLINK("x")\t', "2.5e-2134"]
    repliscan.run(studies).write(tmp_path, tsv=tmp_path / "hits.tsv")
    text = pd.read_csv(tmp_path / "hits.tsv", sep="\t", dtype=str)
    assert text.loc[0, ["snp", "p_study1", "direction"]].tolist() == [
        '\'=HYPERLINK("x")',
        "2.5e-2134",
        "++",
    ]
    assert len(text) == json.loads((tmp_path / "summary.json").read_text())["n_hits"]


def test_write_heeds_an_argument_that_equals_its_default(tmp_path):
    tsv = tmp_path / "hits.tsv"
    result = repliscan.run([EAS, EUR], report=False, all_variants=True, tsv=tsv)
    result.write(tmp_path / "asked", report=True, all_variants=False, tsv=None)
    assert (tmp_path / "asked/report.html").exists()
    assert not (tmp_path / "asked/variants.parquet").exists()
    assert not tsv.exists()
    result.write(tmp_path / "as_run")
    assert not (tmp_path / "as_run/report.html").exists()
    assert (tmp_path / "as_run/variants.parquet").exists()
    assert tsv.exists()
