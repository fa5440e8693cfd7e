"""Panels and LD scores in a run. Where a message offers a remedy, it is followed."""

import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import repliscan
from repliscan import DataError, UsageError
from repliscan.cli.app import app
from tests.panels import write_panel
from tests.support import study_from_z

M = 6000
NAMES = ["eas", "eur"]
LEAD, ECHO = 200, 300
RNG = np.random.default_rng(0)
SCORES = 1 + RNG.gamma(2, 20, (2, M))
# Polygenic, each in its own ancestry's LD, with intercepts of 1.
POLYGENIC = [study_from_z(z) for z in RNG.standard_normal((2, M)) * np.sqrt(1 + SCORES / 30)]
CHAIN = "chain 1 1 99000000 + 0 90000000 1 99000000 + 777 90000777 1\n90000000\n"


@pytest.fixture(autouse=True)
def _in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(studies, **options):
    return repliscan.run(studies, names=NAMES, method="maxp", **options)


def write_scores(name, ancestry, rows=slice(None), **columns):
    table = POLYGENIC[0][["CHR", "SNP", "BP"]].assign(L2=SCORES[ancestry], **columns)
    Path(name).parent.mkdir(exist_ok=True)
    table[rows].to_csv(name, sep="\t", index=False)
    return name


def intercepts(studies=POLYGENIC, **options):
    return np.diag(run(studies, **options).summary["background"]["covariance"])


def test_each_study_is_regressed_on_its_own_scores():
    eas, eur = (write_scores(f"{name}.l2.ldscore", k) for k, name in enumerate(NAMES))
    wrong, right = intercepts(ld_scores=eas), intercepts(ld_scores={"eas": eas, "eur": Path(eur)})
    assert (right[0], wrong[1] > 2) == (wrong[0], True)
    np.testing.assert_allclose(right, 1, atol=0.2)
    with pytest.raises(UsageError, match=r"gives none to eur.* Add --ld-scores eur:PATH"):
        run(POLYGENIC, ld_scores=f"1:{eas}")
    with pytest.raises(UsageError, match=f"both {eas} and {eur} to every study") as refusal:
        run(POLYGENIC, ld_scores=[eas, eur])
    (offered,) = shlex.split(re.search("as in --ld-scores (.+)[.]$", str(refusal.value))[1])
    np.testing.assert_array_equal(intercepts(ld_scores=[eas, offered]), right)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (["afr:a.l2.ldscore"], "names the study 'afr'. Use one of eas, eur"),
        (["eas:a", "1:b"], "both a and b to eas"),
        (["eas:a", "eur:a", "b"], "b is for no study"),
    ],
)
def test_no_value_is_passed_over(given, words):
    write_scores("a.l2.ldscore", 0)
    with pytest.raises(UsageError, match=words):
        run(POLYGENIC, ld_scores=given)


@pytest.mark.parametrize(
    "given", ["w", "w/", "w/eas.", "w/eas", "w/eas.@", "w/eas.@.l2.ldscore.gz"]
)
def test_scores_are_found_by_ldscs_prefixes(given):
    write_scores("w/eas.1.l2.ldscore.gz", 0, slice(3000))
    write_scores("w/eas.2.l2.ldscore.gz", 0, slice(3000, None), CHR=2)
    write_scores("w/eas.2.l2.ldscore", 0, slice(3000, None), CHR=2)  # an unpacked copy
    (read,) = run(POLYGENIC, ld_scores=given).summary["side_files"]
    assert (read["read_as"], read["matched"]) == ("LD scores, from 2 files", M)


def test_several_ancestries_in_a_folder_or_a_file_are_refused():
    files = [write_scores(f"all/{name}.1.l2.ldscore", k) for k, name in enumerate(NAMES)]
    with pytest.raises(DataError, match=f"both {files[0]} and {files[1]}, .* with @"):
        run(POLYGENIC, ld_scores="all")
    assert intercepts(ld_scores="all/eur.@")[1] < 1.2
    pd.concat(map(pd.read_table, files)).to_csv("both.txt", sep="\t", index=False)
    with pytest.raises(DataError, match="repeats 6,000 of its rsIDs"):
        run(POLYGENIC, ld_scores="both.txt")


def test_scores_on_another_build_are_not_met_by_chance():
    scores = write_scores("eas.l2.ldscore", 0, BP=POLYGENIC[0].BP + 777)
    expected = intercepts(ld_scores=scores)  # by rsID, the build is no matter
    unnamed = [study.drop(columns="SNP") for study in POLYGENIC]
    with pytest.raises(DataError, match=r"another genome build.*--liftover.*--variant-map"):
        run(unnamed, ld_scores=scores)
    Path("chain").write_text(CHAIN)
    write_panel("map", POLYGENIC[0], np.zeros((M, 4), int))
    for remedy in ({"liftover": ["eas:chain", "eur:chain"]}, {"variant_map": "map.bim"}):
        np.testing.assert_array_equal(intercepts(unnamed, ld_scores=scores, **remedy), expected)


def test_nor_where_sites_are_so_dense_that_half_of_them_meet():
    ours, theirs = (np.sort(RNG.choice(2 * M, M, replace=False)) + 1 for _ in range(2))
    studies = [study.drop(columns="SNP").assign(BP=ours) for study in POLYGENIC]
    with pytest.raises(DataError, match="another genome build"):
        run(studies, ld_scores=write_scores("other.txt", 0, BP=theirs))
    assert intercepts(studies, ld_scores=write_scores("same.txt", 0, BP=ours))[0] < 1.2


@pytest.fixture
def two_peaks():
    """A megabase apart. They are in LD in the panel eur, and not in eas."""
    rng = np.random.default_rng(1)
    z = rng.standard_normal((2, 1000))
    z[:, [LEAD, ECHO]] = 9, 8
    studies = [study_from_z(scores) for scores in z]
    dosages = rng.binomial(2, 0.3, (1000, 200))
    write_panel("eas", studies[0], dosages)
    dosages[ECHO] = dosages[LEAD]
    write_panel("eur", studies[0], dosages)
    write_panel("eur_moved", studies[0].assign(BP=studies[0].BP + 777), dosages)
    return studies


@pytest.mark.parametrize(
    ("panels", "loci"),
    [("eas", 2), ("eur:eur", 1), ({"eas": "eas", "eur": "eur"}, 1), (["eas", "1:eur"], 1)],
)
def test_loci_are_merged_if_any_studys_panel_links_them(two_peaks, panels, loci):
    result = run(two_peaks, ld_reference=panels)
    assert (len(result.loci), result.hits.r2_lead.tolist()) == (loci, [1, 1])


def test_a_panel_is_on_the_build_of_the_study_that_it_is_for(two_peaks):
    with pytest.raises(DataError, match=r"another genome build than eas.*--liftover.*--force"):
        run(two_peaks, ld_reference="eur_moved")
    Path("chain").write_text(CHAIN)
    for remedy in ({"liftover": ["eas:chain", "eur:chain"]}, {"force": True}):
        assert len(run(two_peaks, ld_reference="eur_moved", **remedy).loci) == 1
    two_peaks[1]["BP"] += 777
    result = run(two_peaks, ld_reference=["eas:eas", "eur:eur_moved"])
    assert len(result.loci) == 1
    assert "200 people, for eur," in result.summary["side_files"][1]["read_as"]


def test_a_panel_may_lack_the_few_leads_of_a_look_up(two_peaks):
    others = two_peaks[0].drop([LEAD, ECHO])
    write_panel("others", others, np.ones((len(others), 200), int))
    look_up = [two_peaks[0], two_peaks[1].loc[[LEAD, ECHO]]]
    assert len(repliscan.run(look_up, method="follow-up", ld_reference="others").hits) == 2


def test_the_command_line_takes_a_panel_for_each_study(two_peaks):
    for study, name in zip(two_peaks, NAMES, strict=True):
        study.to_csv(f"{name}.tsv", sep="\t", index=False)
    command = "run eas.tsv eur.tsv --method maxp --ld-reference eas:eas --ld-reference eur:eur"
    assert CliRunner().invoke(app, command).exit_code == 0
    assert len(pd.read_parquet("repliscan_out/loci.parquet")) == 1
    assert "is an input" in CliRunner().invoke(app, f"{command} --tsv eas.bim").output
