import hashlib
import json
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
import yaml

import repliscan
from tests.support import codes, load, studies_with_signals, study_from_z


def meta(studies, **options):
    return repliscan.run(studies, meta=True, **{"background": "independent"} | options)


def test_effects_are_aligned_before_they_are_pooled():
    first, second = studies_with_signals()
    turned = second.assign(A1="G", A2="A", BETA=-second.BETA * 1.2, SE=0.012)
    result = meta([first, turned])
    pooled, weights = result.variants, np.array([1, 1.2**-2])
    expected = np.c_[first.BETA, 1.2 * second.BETA] @ weights / weights.sum()
    np.testing.assert_allclose(pooled.beta_meta, expected)
    np.testing.assert_allclose(pooled.se_meta, 0.01 / np.sqrt(weights.sum()))
    assert ("or_meta" in pooled, "beta_meta" in result.loci, codes(result)) == (False, True, [])


def test_shared_samples_do_not_inflate_it():
    z = np.random.default_rng(0).multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]], 20_000)
    studies = [study_from_z(scores) for scores in z.T]
    assert meta(studies, background="auto").variants.z_meta.std() == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize("third", ["partial", "unsigned"])
def test_shared_samples_count_where_the_signed_model_cannot_run(third):
    shared = [[1, 0.5, 0], [0.5, 1, 0], [0, 0, 1]]
    z = np.random.default_rng(0).multivariate_normal([0, 0, 0], shared, 20_000)
    *studies, last = (study_from_z(scores) for scores in z.T)
    last, at_least = (last[::2], 2) if third == "partial" else (last[["SNP", "P"]], None)
    result = meta([*studies, last], background="auto", method="adafilter", at_least=at_least)
    assert result.summary["background"] is None
    assert result.variants.z_meta.std() == pytest.approx(1, abs=0.03)


def test_odds_ratios_get_an_interval():
    studies = [s.assign(OR=np.exp(s.BETA)).drop(columns="BETA") for s in studies_with_signals()]
    hits = meta(studies).hits
    np.testing.assert_allclose(hits.or_meta, np.exp((hits.beta_study1 + hits.beta_study2) / 2))
    np.testing.assert_allclose(hits.or_upper_meta / hits.or_meta, np.exp(1.959964 * 0.01 / 2**0.5))
    np.testing.assert_allclose(hits.or_upper_meta * hits.or_lower_meta, hits.or_meta**2)


def test_a_missing_se_follows_from_beta_and_p():
    first, second = studies_with_signals()
    np.testing.assert_allclose(meta([first, second.drop(columns="SE")]).hits.se_meta, 0.01 / 2**0.5)


@pytest.mark.parametrize("n", [{"N": 9000}, {}])
def test_z_scores_are_weighted_by_n_where_it_is_known(n):
    first, second = studies_with_signals()
    z = 100 * np.c_[first.BETA, second.BETA]
    result = meta(
        [first.assign(N=16_000), second.assign(Z=z[:, 1], **n).drop(columns=["BETA", "SE"])]
    )
    np.testing.assert_allclose(result.variants.z_meta, z @ ([0.8, 0.6] if n else [0.5**0.5] * 2))
    assert result.variants.beta_meta.isna().all()
    assert codes(result) == ([] if n else ["meta_equal_weights"])


def test_a_study_that_lacks_the_snp_or_its_sign_is_left_out_there():
    first, second, third = studies_with_signals(3)
    second.loc[1, "BETA"] = np.nan
    pooled = meta([first, second, third[1:]], at_least=2).variants.set_index("snp")
    assert pooled.studies_meta[["rs1", "rs2", "rs3"]].tolist() == [2, 2, 3]
    assert pooled.beta_meta["rs1"] == pytest.approx((first.BETA[0] + second.BETA[0]) / 2)
    assert pooled.beta_meta["rs2"] == pytest.approx((first.BETA[1] + third.BETA[1]) / 2)


def test_unsigned_studies_are_named():
    first, second, third = studies_with_signals(3)
    unsigned = third[["SNP", "P"]]
    assert "meta_study_left_out" in codes(repliscan.run([first, second, unsigned], meta=True))
    with pytest.raises(repliscan.DataError, match="none in study2"):
        repliscan.run([first, unsigned], meta=True)


def test_a_study_cannot_take_the_name_of_a_column():
    with pytest.raises(repliscan.UsageError, match="--name"):
        meta(studies_with_signals(), names=["meta", "other"])


@pytest.mark.parametrize("signals", [100, 0])
def test_another_scale_is_noticed_by_the_hits_or_by_n(signals):
    first, second = (s.assign(N=9000, EAF=0.3) for s in studies_with_signals(signals=signals))
    assert codes(meta([first, second])) == []
    (warning,) = meta([first, second.assign(BETA=second.BETA * 6.5, SE=0.065)]).warnings
    assert warning.code == "meta_scales_differ"
    assert "times as large in study2 as in study1" in warning.message


def test_gwas_ssf_is_sorted_and_reads_back(tmp_path):
    studies = [s.assign(N=1000, EAF=0.25).astype({"CHR": str}) for s in studies_with_signals()]
    for study in studies:
        study.loc[:9, "CHR"] = "X"
        study.loc[20, "BETA"] = 1.0
    result = repliscan.run([s[::-1] for s in studies], background="independent")
    result.write(tmp_path, meta=True, all_variants=True)
    path = tmp_path / "meta.tsv.gz"
    table = pd.read_csv(path, sep="\t", dtype={"p_value": str})
    assert " ".join(table.columns[:8]) == (
        "chromosome base_pair_location effect_allele other_allele beta standard_error "
        "effect_allele_frequency p_value"
    )
    assert table.rsid.tolist() == [f"rs{k}" for k in [*range(11, 2001), *range(1, 11)]]
    assert table.iloc[-1][["chromosome", "n", "effect_allele_frequency"]].tolist() == [
        23,
        2000,
        0.25,
    ]
    assert table.p_value[10].endswith("e-4346")
    described = yaml.safe_load((tmp_path / "meta.tsv.gz-meta.yaml").read_text())
    assert described["data_file_md5sum"] == hashlib.md5(path.read_bytes()).hexdigest()
    assert (load(path).provenance.format, len(load(path))) == ("GWAS-SSF", 2000)
    assert (
        json.loads((tmp_path / "summary.json").read_text())["meta"]["weights"] == "inverse_variance"
    )
    assert (result.summary["meta"], "beta_meta" in result.hits) == (None, False)


def test_it_agrees_with_plink(public_data, tmp_path):
    if not (plink := shutil.which("plink1.9")):
        pytest.skip("plink1.9 is not installed")
    paths = sorted((public_data / "studies/glucose_metal").iterdir())
    names = {"EFFECT_ALLELE": "A1", "NON_EFFECT_ALLELE": "A2", "AL1": "A1", "AL2": "A2"}
    names |= {"EFFECT": "BETA", "POS": "BP", "P_VAL": "P", "PVALUE": "P"}
    for k, path in enumerate(paths):
        table = pd.read_csv(path, sep=r"\s+", dtype=str).rename(columns=names)
        table[["A1", "A2"]] = table[["A1", "A2"]].replace(dict(zip("1234", "ACGT", strict=True)))
        columns = ["SNP", "CHR", "BP", "A1", "A2", "BETA", "SE", "P"]
        table[columns].to_csv(tmp_path / f"in{k}", sep="\t", index=False, na_rep="NA")
    command = [plink, "--meta-analysis", "in0", "in1", "in2", "+", "qt", "--memory", "256"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    theirs = pd.read_csv(tmp_path / "plink.meta", sep=r"\s+")
    both = meta(paths, at_least=2).variants.merge(theirs, left_on="snp", right_on="SNP")
    # PLINK leaves out a study on the other strand, and repliscan one whose strand is in doubt.
    both = both[both.studies_meta == both.N]
    assert len(both) > 0.9 * len(theirs)
    turn = np.where(both.effect_allele == both.A1, 1, -1)
    np.testing.assert_allclose(both.beta_meta * turn, both.BETA, atol=5.1e-5)
    np.testing.assert_allclose(both.p_meta, both.P, rtol=6e-4)
    np.testing.assert_allclose(both.p_het, both.Q, atol=5.1e-5)
    np.testing.assert_allclose(both.i2, both.I, atol=5.1e-3)
