"""No output replaces an input, by whatever name either is given."""

import os
import subprocess
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

import repliscan
from repliscan.cli.app import app
from tests.panels import write_panel
from tests.support import COMMAND, studies_with_signals


@pytest.fixture
def inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    first, second = studies_with_signals()
    first.to_csv("a.tsv", sep="\t", index=False)
    second.to_csv("b.chr1.tsv", sep="\t", index=False)
    write_panel("panel1", first, np.random.default_rng(0).binomial(2, 0.3, (len(first), 100)))
    os.mkdir("scores")
    for name in ("a.tsv-meta.yaml", "b.chr1.tsv-meta.yaml", "to:38.chain", "scores/1.l2.ldscore"):
        Path(name).write_text("genome_assembly: GRCh37\n")
    os.symlink("a.tsv", "soft")
    os.link("panel1.fam", "hard")
    return contents()


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def refused(command):
    finished = CliRunner().invoke(app, command.split())
    return finished.exit_code == 2 and "is an input" in finished.output


@pytest.mark.parametrize(
    "arguments",
    [
        "--tsv soft",
        "--tsv b.chr1.tsv",
        "--tsv a.tsv-meta.yaml",
        "--tsv b.chr1.tsv-meta.yaml",
        "--ld-reference panel1 --tsv panel1.bim",
        "--ld-reference panel1.bed --tsv hard",
        "--ld-reference panel@ --tsv scores/../panel1.bed",
        "--ld-scores scores --tsv scores/1.l2.ldscore",
        "--ld-scores scores/@ --tsv scores/1.l2.ldscore",
        "--liftover a:to:38.chain --tsv to:38.chain",
    ],
)
def test_run_spares_every_file_behind_an_input(inputs, arguments):
    assert refused(f"run a.tsv b.chr@.tsv {arguments}")
    assert contents() == inputs


@pytest.mark.parametrize(
    ("command", "output"),
    [
        ("compare a.tsv b.chr1.tsv --ld-reference panel1 --out .", "overlap.svg"),
        ("simulate --design ld --ld-reference panel1 --snps 2000 --out .", "truth.tsv"),
        ("calibrate --ld-reference panel1 --out .", "calibration.tsv"),
        ("prepare a.tsv --variant-map panel1.bim --out a.parquet", "a.parquet"),
    ],
)
def test_so_does_every_other_command(inputs, command, output):
    os.symlink("panel1.bim", output)
    assert refused(command)
    assert Path(output).read_bytes() == inputs[Path("panel1.bim")]


def test_a_result_knows_its_inputs_from_another_working_directory(inputs, monkeypatch):
    result = repliscan.run(["a.tsv", "b.chr*.tsv"], method="maxp", ld_reference="panel@")
    monkeypatch.chdir("scores")
    for name in ("a.tsv", "b.chr1.tsv-meta.yaml", "panel1.fam"):
        with pytest.raises(repliscan.UsageError, match="is an input"):
            result.write("out", tsv=f"../{name}")
    assert os.listdir() == ["1.l2.ldscore"]


def test_standard_output_is_not_appended_to_an_input(inputs):
    with open("a.tsv", "ab") as sink:
        command = [*COMMAND, "run", "a.tsv", "b.chr1.tsv", "--tsv", "-"]
        assert subprocess.run(command, stdout=sink, check=False).returncode == 2
    assert contents() == inputs
