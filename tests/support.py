"""Helpers that several test modules use."""

import io
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import ndtr

from repliscan.pipeline.options import Options
from repliscan.pipeline.progress import SILENT
from repliscan.pipeline.reading import read_studies
from repliscan.sumstats.read.prepared import write_prepared

ROOT = Path(__file__).parent.parent
TESTDATA = ROOT / "testdata"
EAS, EUR = TESTDATA / "eas.tsv", TESTDATA / "eur.tsv"
COMMAND = [sys.executable, "-m", "repliscan"]


def cli(*arguments, env=None, **options):
    """The real process."""
    return subprocess.run(
        [*COMMAND, *map(str, arguments)],
        env=os.environ | (env or {}),
        capture_output=True,
        encoding="utf-8",
        timeout=120,
        check=False,
        **options,
    )


def load(source, *columns):
    return read_studies([source], Options(columns=columns), 2, SILENT)[0]


def rows(source, *columns):
    """What the reader makes of a file, as the table that `prepare` writes."""
    sink = io.BytesIO()
    write_prepared(load(source, *columns), sink)
    return pd.read_parquet(io.BytesIO(sink.getvalue()))


def study_from_z(z, **columns):
    """A study on chromosome 1, with a SNP every 10 kb."""
    number = np.arange(1, len(z) + 1)
    return pd.DataFrame(
        {"SNP": [f"rs{k}" for k in number], "CHR": 1, "BP": number * 10_000, "A1": "A", "A2": "G"}
        | {"BETA": z / 100, "SE": 0.01, "P": 2 * ndtr(-np.abs(z))}
        | columns
    )


def studies_with_signals(n=2, m=2000, signals=100, seed=0):
    """The first `signals` SNPs are strong and positive in every study; the rest are null."""
    z = np.random.default_rng(seed).standard_normal((n, m))
    z[:, :signals] += 7
    return [study_from_z(scores) for scores in z]


def codes(result):
    return [warning.code for warning in result.warnings]
