import json
import subprocess
import sys

import pandas as pd
import pytest

from repliscan import __version__
from tests.support import EAS, EUR, TESTDATA, cli


def test_run_needs_no_option_and_keeps_standard_output_clean(tmp_path):
    finished = cli("run", EAS, EUR, "--genes", TESTDATA / "genes.gtf", cwd=tmp_path)
    summary = json.loads((tmp_path / "repliscan_out/summary.json").read_text())
    hits = pd.read_parquet(tmp_path / "repliscan_out/hits.parquet")
    assert (finished.returncode, finished.stdout, len(hits)) == (0, "", summary["n_hits"])
    for words in (
        f"{len(hits)} of 10,900 SNPs are associated in both studies",
        "effect allele=effect_allele",
        "546 not shared",
        hits.snp[0],
        hits.nearest_gene[0],
        "report.html",
    ):
        assert words in " ".join(finished.stderr.split())
    assert "\x1b" not in finished.stderr


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        (["absent.tsv", EUR], 1, "absent.tsv: no such file"),
        ([TESTDATA / "truth.tsv", EUR], 1, "--column truth:p=COLUMN"),
        ([EAS, EAS], 1, "given twice"),
        ([EAS], 2, "at least two"),
        (["a", "b", "--alpha", "1.5"], 2, "--alpha is 1.5"),
        (["a", "b", "c", "--method", "pairwise", "--at-least", "2"], 2, "--method joint"),
        (["a", "b", "c", "--method", "radjust"], 2, "at most 2 studies"),
        (["a", "b", "--column", "pvalue=P"], 2, "The roles are"),
        (["a", "b", "--exclude", "6:1"], 2, "Give a range"),
    ],
)
def test_bad_input_gives_one_line_and_leaves_nothing(tmp_path, arguments, status, words):
    finished = cli("run", *arguments, cwd=tmp_path)
    (line,) = finished.stderr.splitlines()
    assert (finished.returncode, list(tmp_path.iterdir())) == (status, [])
    assert words in line


def test_debug_shows_the_traceback(tmp_path):
    assert "Traceback" in cli("run", "a", "b", "--debug", cwd=tmp_path).stderr


def test_help_and_version_do_not_load_the_numerical_libraries():
    assert cli("--version").stdout == f"repliscan {__version__}\n"
    command = [sys.executable, "-X", "importtime", "-m", "repliscan", "run", "--help"]
    finished = subprocess.run(command, capture_output=True, encoding="utf-8", check=True)
    assert "--same-direction" in finished.stdout
    assert "numpy" not in finished.stderr


def test_inspect_and_prepare(tmp_path, write, eas):
    described = json.loads(cli("inspect", EAS, "--json").stdout)
    assert (described["format"], described["fit_to_use"]) == ("GWAS-SSF", True)
    assert "Not fit to use" in cli("inspect", write(eas[eas.p_value < 0.05])).stdout
    assert cli("prepare", EAS, "--out", tmp_path / "new/eas.parquet").returncode == 0
    assert pd.read_parquet(tmp_path / "new/eas.parquet").snp.tolist() == eas.rsid.tolist()


def test_names_are_not_taken_for_terminal_markup(tmp_path):
    finished = cli("run", EAS, EUR, "--name", "[/bold]", "--name", ":smile:", cwd=tmp_path)
    assert "[/bold]: GWAS-SSF" in finished.stderr
    assert ":smile:: GWAS-SSF" in finished.stderr


def test_compare(tmp_path):
    assert cli("compare", EAS, EUR, "--out", tmp_path).returncode == 0
    decisions = pd.read_parquet(tmp_path / "decisions.parquet")
    methods = json.loads((tmp_path / "compare.json").read_text())["methods"]
    assert len(methods) == 12
    finders = decisions[list(methods)].sum(axis=1)
    for method, found in methods.items():
        assert found["n_hits"] == decisions[method].sum()
        alone = decisions[method] & (finders == 1)
        assert found["n_unique"] == alone.sum() == (decisions.only_by == method).sum()
    assert "pairwise" in (tmp_path / "overlap.svg").read_text(encoding="utf-8")


def test_simulate_can_replace_its_own_files(tmp_path):
    for n in (3, 2):
        assert cli("simulate", "--out", tmp_path, "--studies", n, "--snps", 500).returncode == 0
    assert sorted(path.stem for path in tmp_path.glob("*.tsv")) == ["study1", "study2", "truth"]


def test_calibrate_with_ones_own_setting_on_any_number_of_threads(tmp_path):
    setting = ["--xi", "0.7,0.1,0.1,0.1", "--mu", "3", "--snps", 500, "--repeats", 4]
    for threads in (1, 2):
        out = tmp_path / str(threads)
        assert cli("calibrate", *setting, "--threads", threads, "--out", out).returncode == 0
    first, second = (pd.read_parquet(tmp_path / name / "calibration.parquet") for name in "12")
    pd.testing.assert_frame_equal(first, second)
    assert first.groupby("method").size().tolist() == [8] * 13
    assert "your setting" in (tmp_path / "1/power.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize("command", ["simulate", "calibrate"])
def test_proportions_must_sum_to_one(tmp_path, command):
    finished = cli(command, "--out", tmp_path, "--xi", "0.9,0.1,0.1,0.1")
    assert (finished.returncode, "sums to 1.2" in finished.stderr) == (2, True)
