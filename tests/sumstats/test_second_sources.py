"""What a file says twice, or says against its own rows: marks, builds, logs and lists of IDs."""

import numpy as np
import pandas as pd
import pytest

import repliscan
from repliscan import DataError
from tests.sumstats.reading import follow, read, read_all
from tests.support import studies_with_signals


@pytest.mark.parametrize(
    ("name", "good", "bad"),
    [
        ("pass", "Y", "N"),
        ("QC_pass", "1", "0"),
        ("low_confidence_variant", "false", "true"),
        ("CONVERGE", "1", "0"),
        ("Is.SPA.converge", "1", "0"),
        ("FILTER", "PASS", "LowQual"),
        ("ERRCODE", ".", "UNFINISHED"),
        ("EXTRA", "NA", "TEST_FAIL"),
        ("QC status", "ok", "Failed"),
    ],
)
def test_rows_marked_as_failed_are_dropped_counted_and_named(write, name, good, bad):
    study = read(write(f"SNP\tP\t{name}\nrs1\t0.5\t{good}\nrs2\t1e-9\t{bad}\nrs3\t0.1\t{good}\n"))
    assert (study.key.tolist(), study.dropped, study.rows_read) == ([1, 3], {"flagged": 1}, 3)
    assert (study.lost["snp"].to_pylist(), study.provenance.columns["flag"]) == (["rs2"], name)


def test_a_mark_counts_only_for_its_own_test(write):
    path = write("SNP p_EUR p_AFR low_confidence_AFR\nrs1 0.5 0.5 true\nrs2 0.5 0.5 false\n")
    assert [len(read(path, columns=f"p=p_{group}")) for group in ("EUR", "AFR")] == [2, 1]


@pytest.mark.parametrize("name", ["pass", "pass_bonferroni", "Is.SPA", "Is.SPA.converge"])
def test_a_verdict_on_the_p_value_is_no_mark(name):
    study = studies_with_signals(1, 300, 30)[0]
    assert read(study.assign(**{name: study.P < 1e-4})).dropped == {}


@pytest.fixture(params=["columns", "sites"])
def two_builds(request):
    """Two studies on GRCh37, the second also on GRCh38, where everything lies 777 bases on."""
    first, second = studies_with_signals(2, 300, 20)
    old, new = second.pop("BP"), first.BP + 777
    if request.param == "columns":
        return first, second.assign(pos_b38=new, pos_b37=old)
    sites = {"SNP_hg38": "chr1:" + new.astype(str), "SNP_hg19": "chr1:" + old.astype(str)}
    return first, second.drop(columns="CHR").assign(**sites)


def test_the_build_that_meets_the_other_study_is_used(two_builds):
    first, second = two_builds
    for shift, build in ((0, "GRCh37"), (777, "GRCh38")):
        look_up = first.drop(columns="SNP").assign(BP=first.BP + shift)[-3:]
        study = read_all([second, look_up])[0]
        assert (study.pos[0], study.provenance.build) == (10_000 + shift, build)
    assert read(second).provenance.build == "GRCh38"
    assert (
        repliscan.run([first, second], method="maxp", match="position").summary["n_tested"] == 300
    )


def test_the_build_of_a_side_file_is_used_or_asked_for(two_builds, tmp_path):
    studies = [two_builds[0].drop(columns=["CHR", "BP"]), two_builds[1]]
    for name in ("genes_hg19.bed", "genes.bed"):
        (tmp_path / name).write_text("chr1\t9990\t10010\tOLD\nchr1\t10770\t10780\tNEW\n")
    assert read_all(studies, genes=tmp_path / "genes_hg19.bed")[1].pos[0] == 10_000
    with pytest.raises(DataError, match=r"38 and \w+(37|19), and which") as refusal:
        read_all(studies, genes=tmp_path / "genes.bed")
    chosen = read_all(studies, genes=tmp_path / "genes.bed", **follow(refusal.value))[1]
    assert (chosen.pos[0], chosen.provenance.build) == (10_777, "GRCh38")


def test_the_build_that_a_chain_starts_from_is_used(two_builds, write):
    length = 249_250_621
    chain = write(f"chain 9 chr1 {length} + 0 4000000 chr1 248956422 + 5 4000005 1\n4000000\n")
    first, second = two_builds
    studies = [first.assign(BP=first.BP + 5), second]
    result = repliscan.run(studies, method="maxp", match="position", liftover=[f"2:{chain}"])
    assert result.summary["n_tested"] == 300


@pytest.mark.parametrize("cap", [2.2e-16, 1e-200, 2.22507e-307])
def test_an_exact_log_beats_a_capped_p_of_the_same_test(cap):
    frame = pd.DataFrame({"SNP": ["rs1", "rs2"], "P": [cap, 0.01], "mlogp": [783.61, 2]})
    assert (read(frame).p.tolist(), read(frame).notes) == ([-783.61, 0.01], {"p_cap_replaced": 1})
    assert read(frame.assign(mlogp=[783.61, 2.2])).notes == {}


@pytest.mark.parametrize(
    ("name", "cells", "expected"),
    [
        ("N", ["452.059", "999"], [452_059, 999]),
        ("N", ["1.452.059", "2.000"], [1_452_059, 2000]),
        ("N", ["452,059", "1,000,000"], [452_059, 1e6]),
        ("N", ["452\u202f059", "452'059"], [452_059, 452_059]),
        ("N", ["452.059", "1452.059"], [452.059, 1452.059]),
        ("N", ["950.000", "950.000"], [950, 950]),
        ("Neff", ["452.059", "452.061"], [452.059, 452.061]),
    ],
)
def test_a_count_with_marked_thousands_is_a_count(write, name, cells, expected):
    path = write(f"SNP\tP\t{name}\nrs1\t0.5\t{cells[0]}\nrs2\t0.5\t{cells[1]}\n")
    assert read(path).n[:].tolist() == expected


@pytest.mark.parametrize("mark", ["_", ",", ";", "/", "|", " & "])
def test_of_joined_ids_the_one_that_the_other_study_has_is_used(mark):
    joined = pd.DataFrame(
        {"SNP": [f"rs1{mark}rs2", f"rs3{mark}rs4", f"rs5{mark}rs6", "rs6"], "P": 0.5}
    )
    other = pd.DataFrame({"SNP": ["rs1", "rs4", "rs6"], "P": 0.5})
    study = read_all([joined, other])[0]
    assert study.key.tolist() == [1, 4, 5, 6]
    assert study.ids(np.arange(4)).to_pylist() == joined.SNP.tolist()


def test_a_position_that_names_no_build_is_the_main_one():
    first, second = studies_with_signals(2, 50, 5)
    second["pos_hg38"] = second.BP + 777
    assert read(second).pos[0] == 10_000
    assert read_all([first.assign(BP=second.pos_hg38), second])[1].pos[0] == 10_777
