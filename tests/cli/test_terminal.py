"""What a user sees in 80 columns."""

import re

import pytest
from rich.cells import cell_len
from typer.testing import CliRunner

import repliscan
from repliscan.cli.answer import show_run
from repliscan.cli.app import app
from repliscan.cli.console import Terminal
from repliscan.stats.settings import METHODS
from tests.support import EAS, EUR, TESTDATA, studies_with_signals


@pytest.fixture
def shown(monkeypatch, capsys, tmp_path):
    monkeypatch.setenv("COLUMNS", "80")

    def show(result):
        show_run(Terminal(quiet=False), result, [tmp_path / "summary.json"])
        text = capsys.readouterr().err
        assert max(map(cell_len, text.splitlines())) <= 80
        return text

    return show


def words(text):
    return " ".join(text.split())


def test_the_answer_and_its_warnings_come_last_and_fit(shown):
    studies = studies_with_signals(3)
    for study in studies:
        study["SNP"] += "_an_identifier_that_goes_on_and_on"
        study.loc[0, "P"] = 1e-305
    names = ["身長" * 30, "GIANT_HEIGHT_YENGO_2022_GWAS_SUMMARY_STATS_EUR" * 2, "c"]
    result = repliscan.run(studies, names=names, method="bh", genes=TESTDATA / "genes.gtf")
    last = shown(result).split("\n\n")[-1]
    assert re.match(r"\d+ of 2,000 SNPs are associated in all 3 studies", last)
    assert re.search(r"lead SNP .* p1 +p2 +p3", last)
    assert words(last).endswith(result.warnings[-1].message)


@pytest.mark.parametrize("level", ["snp", "region"])
def test_no_hits_shows_the_nearest_misses_and_says_nothing_of_loci(shown, level):
    options = {"method": "maxp", "level": level}
    text = shown(repliscan.run([EAS, EUR], alpha=1e-30, **options))
    rows = text.split("The nearest misses:\n")[1].splitlines()[1:]
    assert len(rows) == 5
    assert rows[0].split()[0] == repliscan.run([EAS, EUR], **options).hits.snp[0]
    assert not re.search(r"\bloc(i|us)\b", text)


@pytest.mark.parametrize(("options", "proviso"), [({}, ""), ({"tau": 0.001}, ", without --tau,")])
def test_the_joint_models_count_stands_under_the_answer(shown, public_data, options, proviso):
    studies = sorted((public_data / "studies/glucose_metal").iterdir())
    count = repliscan.run(studies, method="joint").summary["n_hits"]
    advice = f"FDR of 0.05. Algorithm 2 is conservative: --method joint{proviso} finds {count} SNPs"
    assert advice in words(shown(repliscan.run(studies, **options)))


def test_joint_is_not_advised_where_it_would_be_refused(shown):
    assert "is conservative" not in shown(
        repliscan.run(studies_with_signals(11, m=300, signals=30))
    )


@pytest.mark.parametrize(
    "command", ["run", "compare", "inspect", "prepare", "simulate", "calibrate"]
)
def test_help_is_grouped_by_purpose(command):
    text = CliRunner().invoke(app, [command, "--help"], terminal_width=80).output
    assert "\nThe job:\n" in text
    assert not re.search(r"<(list|str|int|float)", text)
    if "--method" in text:
        assert all(f"{name} {method.summary}" in words(text) for name, method in METHODS.items())
