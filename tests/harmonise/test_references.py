import numpy as np
import pandas as pd
import pytest

from repliscan.harmonise.references import study_in_panel, turns_to_study
from repliscan.side_files.panel import Panel
from tests.panels import write_panel
from tests.support import load


def table(rows):
    cells = pd.DataFrame([row.split() for row in rows], columns=["SNP", "BP", "A1", "A2"])
    return cells.assign(CHR=1)


@pytest.mark.parametrize(
    ("row", "frequency", "panel", "expected"),
    [
        ("rs1 100 A G", 0.2, ["rs1 100 A G"], (0, 1)),
        ("rs1 100 A G", 0.2, ["rs1 100 C T"], (0, -1)),
        ("rs1 100 A G", 0.2, ["rs1 100 C G", "rs1 100 G A"], (1, -1)),
        ("rs1 100 A G", 0.2, ["rs1 100 C G"], (-1, 0)),
        ("rs1 100 A G", 0.2, ["rs1 100 C G", ". 100 A G"], (1, 1)),
        ("rs1 100 A G", 0.2, ["rs1 900 A G", "rs1 100 A G"], (1, 1)),
        ("rs1 100 A G", 0.2, ["rs1 100 A G", "rs1 100 A G"], (0, 1)),
        ("rs1 100 A G", 0.2, ["rs1 100 A B"], (0, 0)),
        ("rs1 100 G NA", 0.2, ["rs1 100 C G", "rs1 100 A G"], (-1, 0)),
        ("rs1 100 I D", 0.2, ["rs1 100 A G", "rs1 100 A AT"], (1, -1)),
        ("1:100 100 A G", 0.2, ["rs1 100 AT A", "rs2 100 A G"], (1, 1)),
        ("rs1 100 A T", 0.2, ["rs1 100 A T"], (0, 1)),
        ("rs1 100 A T", 0.8, ["rs1 100 T A"], (0, -1)),
        ("rs1 100 A T", 0.8, ["rs1 100 A T"], (0, 0)),
        ("rs1 100 A T", 0.45, ["rs1 100 A T"], (0, 0)),
    ],
)
def test_a_row_meets_the_panel_row_with_its_alleles(tmp_path, row, frequency, panel, expected):
    study = load(table([row, "rs9 999 A G"]).assign(BETA=1, SE=1, P=0.32, EAF=frequency))
    rare = np.tile([1, 1, 0, 0, 0], (len(panel), 1))
    listed = Panel(write_panel(tmp_path / "panel", table(panel), rare)).variants(study.lexicon)
    rows = np.arange(2)
    found = study_in_panel(study, rows, listed)
    turns = turns_to_study(study, rows, listed, found)
    assert list(zip(found, turns, strict=True)) == [expected, (-1, 0)]
