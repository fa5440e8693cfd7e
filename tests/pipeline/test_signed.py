"""The background and the self-check, through a whole run."""

import numpy as np
import pandas as pd
import pytest

import repliscan
from repliscan.pipeline.options import Options
from repliscan.pipeline.run import analyse
from repliscan.simulation.scenario import Scenario
from repliscan.stats.signed import model
from repliscan.wording import analysis
from tests.support import EAS, EUR, codes, study_from_z


def overlapping(overlap, m=30_000):
    scenario = Scenario("", (0.94, 0.02, 0.02, 0.02), (3,), m, True, related=0.5, overlap=overlap)
    draw = scenario.draw(np.random.default_rng(0))
    return [study_from_z(column) for column in draw.z.T], draw.effect_signs.all(axis=1)


def test_the_self_check_estimates_the_fdr_and_its_advice_holds():
    studies, truth = overlapping(0.5)
    result = repliscan.run(studies)
    false_share = 1 - truth[result.variants.replicated].mean()
    assert result.summary["estimated_fdr"] == pytest.approx(false_share, abs=0.08)
    (message,) = (w.message for w in result.warnings if w.code == "fdr_above_alpha")
    signed = repliscan.run(studies, method="signed")
    assert "shared samples" in message
    assert message.endswith(f"Use --method signed, which reports {len(signed.hits)}.")
    assert codes(result) == ["fdr_above_alpha"]
    assert codes(signed) == []
    assert 1 - truth[signed.variants.replicated].mean() < 0.1 < false_share
    assert signed.weights.groupby("level").weight.sum().round(9).to_dict() == {"snp": 1, "locus": 1}
    assert "correlate at 0.5" in analysis.background_sentence(signed.summary)


def test_separate_samples_raise_no_alarm_and_unsigned_ones_get_no_estimate():
    studies = overlapping(0)[0]
    assert codes(repliscan.run(studies)) == []
    summary = repliscan.run([studies[0], studies[1].drop(columns="BETA")]).summary
    assert summary["estimated_fdr"] is summary["background"] is None


@pytest.mark.parametrize("threads", [1, 2])
def test_only_a_fault_that_data_can_cause_is_excused_and_not_under_debug(monkeypatch, threads):
    monkeypatch.undo()  # of no_fault_is_excused
    expected = repliscan.run([EAS, EUR]).hits
    monkeypatch.setattr(model, "fit_snps", lambda *arguments: np.linalg.inv(np.zeros((2, 2))))
    result = repliscan.run([EAS, EUR], threads=threads)
    pd.testing.assert_frame_equal(result.hits, expected)
    assert codes(result) == ["self_check_failed"]
    with pytest.raises(np.linalg.LinAlgError):
        analyse([EAS, EUR], Options(threads=threads), debug=True)
    monkeypatch.setattr(model, "fit_snps", lambda *arguments: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        repliscan.run([EAS, EUR], threads=threads)


def test_a_run_has_one_null_correlation():
    summary = repliscan.run(overlapping(0.3)[0], meta=True).summary
    (first, shared), (_, second) = summary["background"]["covariance"]
    correlation = pytest.approx(shared / (first * second) ** 0.5)
    assert summary["null_correlations"]["study1,study2"] == correlation
    assert summary["meta"]["correlation"][0][1] == correlation


def test_each_pair_of_a_dozen_studies_has_its_correlation_on_the_snps_that_both_have():
    z = np.random.default_rng(0).standard_normal((12, 8000))
    z[1] = 0.5 * z[0] + 0.75**0.5 * z[1]
    studies = [study_from_z(column) for column in z]
    studies[1] = studies[1][::2]
    summary = repliscan.run(studies, at_least=2, method="adafilter").summary
    correlations = summary["null_correlations"]
    assert correlations.pop("study1,study2") == pytest.approx(0.5, abs=0.06)
    assert len(correlations) == 65
    assert np.abs(list(correlations.values())).max() < 0.1


def test_a_background_file_is_read_by_name(write):
    path = write("\tother\teur\teas\nother\t1\t0\t0\neur\t0\t1.1\t0.2\neas\t0\t0.2\t1.3\n")
    background = repliscan.run([EAS, EUR], method="signed", background=path).summary["background"]
    assert (background["source"], background["covariance"]) == ("file", [[1.3, 0.2], [0.2, 1.1]])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("eas eur\n1 1.2\n1.2 1\n", "not positive definite"),
        ("eas eur\n1 0.2\n0.3 1\n", "not symmetric"),
        ("a b\n1 0.2\n0.2 1\n", "--name"),
    ],
)
def test_a_bad_background_is_refused(write, text, words):
    with pytest.raises(repliscan.DataError, match=words):
        repliscan.run([EAS, EUR], method="signed", background=write(text))


@pytest.mark.parametrize("overlap", [0, 0.3])
def test_ld_scores_tell_shared_samples_from_polygenicity(write, overlap):
    rng = np.random.default_rng(0)
    score = rng.gamma(2, 10, 30_000) + 1
    z = rng.multivariate_normal([0, 0], [[1, overlap], [overlap, 1]], len(score))
    z += (rng.standard_normal(len(score)) * np.sqrt(0.03 * score))[:, None]
    studies = [study_from_z(column) for column in z.T]
    table = studies[0][["CHR", "SNP", "BP"]].assign(L2=score)
    result = repliscan.run(studies, ld_scores=write(table, "1.l2.ldscore").parent)
    alarms = {"correlated_nulls", "fdr_above_alpha"}
    assert len(alarms & set(codes(result))) == bool(overlap)
    assert result.summary["estimated_fdr_least"] == result.summary["estimated_fdr"]
    if not overlap:
        unsettled = repliscan.run(studies)
        assert not alarms & set(codes(unsettled))
        assert unsettled.summary["estimated_fdr_least"] < 0.075 < unsettled.summary["estimated_fdr"]
    assert result.summary["background"]["covariance"][0][1] == pytest.approx(overlap, abs=0.04)
    with pytest.raises(repliscan.DataError, match="matches only 500 tested SNPs"):
        repliscan.run(studies, ld_scores=write(table[100:600].assign(), "few.txt"))


@pytest.mark.parametrize("option", [{"method": "signed"}, {"level": "locus"}])
def test_at_least_is_refused_clearly(option):
    with pytest.raises(repliscan.UsageError, match="cannot honour --at-least"):
        repliscan.run([EAS, EUR, EAS], at_least=2, **option)


def test_the_same_people_twice_and_other_people(public_data):
    lab, predicted, others = (
        public_data / f"studies/overlap_t2d_chr22/T2D_{name}.txt.gz"
        for name in ("y_lab", "yhat_lab", "yhat_unlab")
    )
    same = repliscan.run([lab, predicted])
    assert (same.summary["n_hits"], same.summary["n_hits_signed"]) == (1756, 0)
    assert "fdr_above_alpha" in codes(same)
    assert repliscan.run([lab, predicted], level="locus").summary["n_hits"] == 0
    assert codes(repliscan.run([predicted, others])) == []
    assert 800 < len(repliscan.run([predicted, others], method="signed").hits) < 1300


def test_overlap_that_varies_with_n_is_noticed_and_the_remedy_works():
    rng, few = np.random.default_rng(0), np.arange(30_000) % 5 == 0
    z = rng.standard_normal((2, 30_000))
    z[1, few] = 0.8 * z[0, few] + 0.6 * z[1, few]
    studies = [study_from_z(z[0], N=np.where(few, 60_000, 100_000)), study_from_z(z[1])]
    (warning,) = (w for w in repliscan.run(studies).warnings if w.code == "overlap_varies")
    assert warning.message.endswith("Add --min-n study1:80000.")
    assert codes(repliscan.run(studies, min_n="study1:80000")) == []


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ({"method": "signed", "background": "independent"}, "Leave out --background independent."),
        ({"level": "region"}, "Use --level locus."),
        ({"background": "independent"}, "Use --method signed, without --background independent."),
        ({"smooth": False}, "Use --method signed, without this method's options"),
    ],
)
def test_advice_on_shared_samples_fits_what_was_asked(options, advice):
    warnings = repliscan.run(overlapping(0.5, 10_000)[0], **options).warnings
    (message,) = (w.message for w in warnings if "shared samples" in w.message)
    assert advice in message


def test_a_lone_locus_of_bmi_is_reported(public_data):
    files = sorted((public_data / "studies/bmi_chr22").iterdir())
    assert "rs8142495" in repliscan.run(files, method="signed").hits.snp.tolist()
    assert repliscan.run(files, level="locus").hits.snp.tolist() == ["rs8142495"]


@pytest.mark.parametrize("option", [{"method": "joint"}, {"method": "signed"}, {"level": "locus"}])
def test_the_three_glucose_loci_are_reported_and_trusted(public_data, option):
    result = repliscan.run(sorted((public_data / "studies/glucose_metal").iterdir()), **option)
    assert sorted(result.loci.chrom) == ["11", "2", "7"]
    assert result.summary["prior_decides"]
    assert codes(result) == []
