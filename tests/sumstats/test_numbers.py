import math

import numpy as np
import pandas as pd
import pytest

from tests.support import load, rows


@pytest.mark.parametrize(
    ("text", "neglog10p"),
    [
        ("1e-2134", 2134),
        ("2.5E-400", 400 - math.log10(2.5)),
        ("0.0005e-320", 324 - math.log10(5)),
        ("1.0D-08", 8),
        ("1e\u221205", 5),
        (" .01 ", 2),
        ("1", 0),
    ],
)
def test_p_keeps_its_exponent(write, text, neglog10p):
    assert rows(write(f"SNP\tP\nrs1\t{text}\n")).neglog10p[0] == pytest.approx(neglog10p)


@pytest.mark.parametrize("extra", [{"mlogp": 349.137}, {"Z": -40}, {"BETA": 4, "SE": 0.1}])
def test_p_comes_from_other_columns_where_it_is_absent_or_zero(extra):
    for p in ({}, {"P": 0.0}):
        frame = pd.DataFrame([{"SNP": "rs1"} | extra | p])
        assert rows(frame).neglog10p[0] == pytest.approx(349.137, abs=0.01)
        assert load(frame).notes == ({"p_zero_recovered": 1} if p else {})


@pytest.mark.parametrize(("decimals", "neglog10p"), [(15, 324), (4, -math.log10(5e-5))])
def test_an_unrecoverable_zero_is_floored_by_the_files_precision(decimals, neglog10p):
    p = np.r_[0, np.random.default_rng(0).uniform(0.01, 1, 300).round(decimals)]
    frame = pd.DataFrame({"SNP": [f"rs{k + 1}" for k in range(301)], "P": p})
    assert rows(frame).neglog10p[0] == pytest.approx(neglog10p)
    assert load(frame).notes == {"p_zero_floored": 1}


@pytest.mark.parametrize("text", ["1e+06", "1000000.0", "1,000,000", "1.000.000", "1 000 000"])
def test_positions_as_people_write_them(write, text):
    assert rows(write(f"SNP\tCHR\tBP\tP\nrs1\t1\t{text}\t0.5\n")).pos[0] == 1_000_000


@pytest.mark.parametrize("word", ["", "NA", "#NA", "nan", "-nan", ".", "N/A", "NULL", "#N/A", "-"])
def test_missing_values_are_dropped_and_counted(write, word):
    study = load(write(f"SNP\tP\tBETA\nrs1\t0.5\t{word}\nrs2\t{word}\t1\n{word}\t0.5\t1\n"))
    assert (len(study), study.rows_read) == (1, 3)
    assert study.dropped == {"missing_p": 1, "missing_id": 1}
    assert np.isnan(study.effect[0])
