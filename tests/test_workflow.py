import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import repliscan
from tests.support import EAS, EUR, ROOT

pytest.importorskip("snakemake", reason="Snakemake is not installed")


def snakemake(folder, *arguments):
    command = [sys.executable, "-m", "snakemake", "-s", ROOT / "docs/snakemake/Snakefile", "-c2"]
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    env = os.environ | {"PATH": path, "XDG_CACHE_HOME": str(folder / "cache")}
    subprocess.run([*command, *arguments], cwd=folder, env=env, check=True)
    return pd.read_parquet(folder / "results/loci.parquet")


def test_the_shipped_sheet_gives_the_loci_of_a_plain_run(tmp_path):
    expected = repliscan.run([EAS, EUR], alpha=0.01).loci
    assert snakemake(tmp_path).lead_snp.tolist() == expected.lead_snp.tolist()


def test_traits_share_a_study_and_a_path_stays_text(tmp_path, write):
    write(EAS.read_bytes(), "a b; $(touch x).tsv")
    rows = [
        f"{trait}\t{study}\n"
        for trait in ("t1", "t2")
        for study in ("a\ta b; $(touch x).tsv", f"b\t{EUR}")
    ]
    sheet = write("trait\tstudy\tpath\n" + "".join(rows), "sheet.tsv")
    loci = snakemake(tmp_path, "--config", f"samples={sheet}")
    assert set(loci.trait) == {"t1", "t2"}
    assert len(list((tmp_path / "results/prepared").iterdir())) == 2
    assert not (tmp_path / "x").exists()
