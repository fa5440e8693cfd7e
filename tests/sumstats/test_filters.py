import numpy as np
import pytest

from repliscan import DataError, UsageError
from repliscan.pipeline.options import Options
from repliscan.pipeline.single import prepare
from repliscan.sumstats.decimals import narrow, widen
from repliscan.sumstats.profile import profile
from tests.sumstats.reading import codes_of, follow, read, read_all
from tests.support import TESTDATA, studies_with_signals

STUDY = """SNP CHR BP A1 EAF INFO N P
rs1 1 1 A 0.9 0.8 1000 0.1
rs2 1 2 A 0.9001 0.1 10 1e-9
rs3 1 3 A 0.5 0.79 10 0.3
rs4 1 4 A 0.5 NA 999 1e-400
rs5 1 5 A 0.1 NA 1,000 0.5
"""
LEAST = {"min_maf": 0.1, "min_info": "0.8", "min_n": ["1000"]}


@pytest.mark.parametrize("when", ["never prepared", "in prepare", "after prepare"])
def test_each_filter_is_a_counted_reason_and_strong_rows_stay_nameable(write, tmp_path, when):
    path = str(write(STUDY))
    if when != "never prepared":
        original, path = path, str(tmp_path / "a.parquet")
        prepare(original, path, Options(**LEAST) if when == "in prepare" else Options())
    study = read(path, **({} if when == "in prepare" else LEAST))
    assert (study.pos.tolist(), study.rows_read) == ([1, 5], 5)
    assert study.dropped == {"low_maf": 1, "low_info": 1, "low_n": 1}
    assert [tuple(row.values()) for row in study.lost.to_pylist()] == [
        ("rs2", "1", 2, 9, "low_maf"),
        ("rs4", "1", 4, 400, "low_n"),
    ]
    assert study.effect_frequency(np.arange(2)).tolist() == [0.9, 0.1]
    assert study.n[:].tolist() == [1000, 1000]


def test_a_maf_is_filtered_on_but_never_shown_as_the_effect_alleles(write):
    study = read(write(STUDY.replace("EAF", "MAF")), min_maf=0.2)
    assert study.pos.tolist() == [3, 4]
    assert np.isnan(study.effect_frequency(np.arange(2))).all()


def test_the_frequency_of_one_allele_is_never_shown_as_the_others(write):
    path, first = write("SNP Allele1 Allele2 Freq1 P\nrs1 A G 0.2 0.5\n"), np.arange(1)
    assert read(path).effect_frequency(first) == 0.2
    assert np.isnan(read(path, columns="effect_allele=Allele2").effect_frequency(first))


def test_a_filter_says_which_study_lacks_its_column(write):
    whole, lacking = write(STUDY, "a.txt"), write(STUDY.replace("INFO", "quality"), "b.txt")
    with pytest.raises(DataError, match="--column info=COLUMN"):
        read(lacking, min_info=0.8)
    first, second = read_all([whole, lacking], min_info=0.8)
    assert (len(first), len(second), codes_of(second)) == (3, 5, ["filter_not_applied"])
    assert len(read_all([whole, lacking], min_info=0.8, columns="b:info=quality")[1]) == 3


@pytest.mark.parametrize("option", LEAST)
def test_an_early_prepared_study_says_that_it_cannot_be_filtered(option):
    with pytest.raises(DataError, match="Prepare it again"):
        read(TESTDATA / "format_1/prepared.parquet", **{option: 0.01})


def test_bad_bounds_are_refused(write):
    for options in ({"min_maf": 0.6}, {"min_n": "other:5"}, {"min_info": "nan"}, {"min_n": [1, 2]}):
        with pytest.raises(UsageError, match="--min-"):
            read(write(STUDY), **options)
    with pytest.raises(DataError, match="No row"):
        read(write(STUDY), min_n=1e6)


def test_text_in_n_stops_only_a_run_that_filters_on_it(write):
    path = write(STUDY.replace("999", "many"))
    assert np.isnan(read(path).n[3])
    assert read(path).notes == {"unreadable_value": 1}
    with pytest.raises(DataError, match="line 5: column N has 'many'"):
        read(path, min_n=5)


def test_uneven_n_is_warned_of_and_the_remedy_spares_the_other_study():
    first, second = studies_with_signals()
    studies = [first.assign(N=np.linspace(1e4, 1e5, len(first))), second.assign(N=500)]
    [caution] = profile(read_all(studies)[0]).cautions
    first, second = read_all(studies, **follow(caution.message))
    assert (caution.code, codes_of(first), second.dropped) == ("n_varies", [], {})


def test_a_column_that_the_file_lacks_takes_no_memory(write):
    study = read(write("SNP P N\nrs1 0.5 NA\nrs2 0.5 NA\n"))
    assert not any(column.is_present for column in (study.n, study.se, study.allele_frequency))


@pytest.mark.parametrize("digits", range(1, 18))
def test_numbers_keep_every_digit_and_six_fit_in_half_the_memory(digits):
    rng = np.random.default_rng(digits)
    exact = rng.normal(size=2000) * 10.0 ** rng.integers(-12, 6, 2000)
    values = np.array([float(f"{value:.{digits}g}") for value in exact] + [0, np.nan])
    np.testing.assert_array_equal(widen(narrow(values)), values)
    assert digits > 6 or narrow(values).dtype == np.float32


def test_a_long_number_late_in_the_file_widens_its_column(write, monkeypatch):
    monkeypatch.setattr("repliscan.tabular.lines.BLOCK_BYTES", 500)
    betas = ["NA"] * 400 + ["0.1"] * 400 + ["0.123456789012"] + ["NA"] * 99 + ["-0.3"] * 99
    study = read(write("SNP P BETA\n" + "".join(f"rs1 0.5 {beta}\n" for beta in betas)))
    np.testing.assert_array_equal(study.effect[:], [float(b.replace("NA", "nan")) for b in betas])
