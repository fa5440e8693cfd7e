from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import repliscan
from repliscan.wording import analysis
from tests.panels import write_panel
from tests.support import EAS, EUR, TESTDATA, codes, studies_with_signals, study_from_z

M = 4000
LEADS = np.arange(200, 3800, 300)
ECHO = LEADS[0] + 100  # a megabase from the first lead, and in LD with it


@pytest.fixture
def studies():
    z = np.random.default_rng(0).standard_normal((2, M))
    z[:, LEADS] += 9
    z[:, LEADS + 1], z[:, ECHO] = z[:, LEADS], 0.8 * z[:, LEADS[0]]
    return [study_from_z(column) for column in z]


@pytest.fixture
def dosages():
    dosages = np.random.default_rng(1).binomial(2, 0.3, (M, 301))
    dosages[LEADS + 1] = dosages[LEADS]
    dosages[ECHO, :240] = dosages[LEADS[0], :240]
    return dosages


def test_a_default_run_and_the_locus_level_have_the_same_loci_at_any_alpha():
    default, per_locus = repliscan.run([EAS, EUR]), repliscan.run([EAS, EUR], level="locus")
    columns = ["start", "end", "locus_lfdr", "locus_qvalue", "pp_distinct"]
    passing = default.loci.query("locus_qvalue <= 0.05").set_index("locus")[columns]
    reported = per_locus.loci.set_index("locus")[columns]
    pd.testing.assert_frame_equal(passing.sort_index(), reported.sort_index())
    assert default.summary["n_loci_significant"] == len(per_locus.hits) == len(passing) > 5
    assert set(repliscan.run([EAS, EUR], alpha=0.001).loci.locus) < set(default.loci.locus)
    truth = pd.read_csv(TESTDATA / "truth.tsv", sep="\t", index_col="snp")
    assert truth.loc[per_locus.hits.snp, "replicable"].all()


def test_the_credible_set_is_the_snps_that_the_data_cannot_tell_apart(studies):
    result = repliscan.run(studies, level="locus")
    sets = result.credible_sets.query(f"pos > {ECHO + 1} * 10_000")
    assert sorted(sets.pos // 10_000 - 1) == sorted([*LEADS[1:], *LEADS[1:] + 1])
    np.testing.assert_allclose(sets.probability, 0.5, atol=0.02)
    assert set(result.hits.snp) <= set(result.credible_sets.snp)


@pytest.mark.parametrize("level", ["snp", "locus"])
@pytest.mark.parametrize("by", ["id", "position", "chromosome files"])
def test_a_panel_merges_loci_in_ld_and_gives_r2(tmp_path, studies, dosages, level, by):
    listed = studies[0].assign(SNP=".") if by == "position" else studies[0]
    prefix = write_panel(tmp_path / "panel1", listed[:-100], dosages[:-100])
    prefix = prefix[:-1] + "@" if by == "chromosome files" else prefix
    plain = repliscan.run(studies, level=level)
    merged = repliscan.run(studies, level=level, ld_reference=prefix)
    assert (len(plain.loci), len(merged.loci)) == (len(LEADS) + 1, len(LEADS))
    assert len(repliscan.run(studies, level=level, ld_reference=prefix, clump_r2=0.9).loci) == 13
    assert "lacks 100 of the 4,000" in merged.summary["side_files"][0]["read_as"]
    r2 = merged.variants.set_index("snp").r2_lead[f"rs{ECHO + 1}"]
    assert r2 == pytest.approx(np.corrcoef(dosages[[ECHO, LEADS[0]]])[0, 1] ** 2, abs=1e-4)


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda data: data[:-40], "cut short"),
        (lambda data: data[:2] + b"\0" + data[3:], "sample-major"),
        (lambda data: b"chr1\t1\t2\n", "not a PLINK .bed"),
        (lambda data: None, "is missing"),
    ],
)
def test_a_damaged_panel_is_refused(tmp_path, studies, dosages, damage, words):
    bed = Path(write_panel(tmp_path / "panel", studies[0], dosages) + ".bed")
    data = damage(bed.read_bytes())
    bed.write_bytes(data) if data else bed.unlink()
    with pytest.raises(repliscan.DataError, match=words):
        repliscan.run(studies, ld_reference=tmp_path / "panel")


@pytest.mark.parametrize("ids", [{}, {"SNP": "."}])
def test_a_panel_on_another_build_is_refused(tmp_path, studies, dosages, ids):
    prefix = write_panel(
        tmp_path / "panel", studies[0].assign(BP=studies[0].BP + 777, **ids), dosages
    )
    with pytest.raises(repliscan.DataError, match="genome build"):
        repliscan.run(studies, ld_reference=prefix)


def test_the_mhc_is_one_locus_with_a_remark(studies):
    result = repliscan.run([study.assign(CHR=6) for study in studies], level="locus")
    assert result.hits.pos.between(25e6, 34e6).sum() == 1
    assert "(the MHC)" in analysis.long_range_sentence(result.summary)
    assert repliscan.run(studies, level="locus").hits.pos.between(25e6, 34e6).sum() == 3


def test_regions_are_the_loci_at_any_level(write, studies):
    bed = write("".join(f"1\t{k}\t{k + 1_500_000}\n" for k in range(0, 36_000_000, 1_500_000)))
    for level in ("snp", "locus"):
        result = repliscan.run(studies, level=level, regions=bed)
        assert (result.loci.end - result.loci.start == 1_499_999).all()
        assert result.summary["n_loci_significant"] >= 11
        assert "outside_regions" in codes(result)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda study: study.drop(columns=["CHR", "BP"]), "needs positions"),
        (lambda study: study.drop(columns=["BETA", "SE"]), "needs an effect"),
    ],
)
def test_what_the_locus_test_cannot_take_is_refused_and_a_default_run_goes_on(
    studies, change, words
):
    studies = list(map(change, studies))
    with pytest.raises(repliscan.DataError, match=words):
        repliscan.run(studies, level="locus")
    result = repliscan.run(studies)
    assert len(result.hits) > 0
    assert result.summary["n_loci_significant"] is None
    assert result.loci.locus_lfdr.isna().all()


def test_two_stage_reports_the_leads_that_pass_bonferroni(tmp_path, studies, dosages):
    studies[1].loc[LEADS[-1] : LEADS[-1] + 1, "P"] = 0.05 / 12.5
    assert len(repliscan.run(studies, method="two-stage").hits) == 12  # of 13 discoveries
    prefix = write_panel(tmp_path / "panel", studies[0], dosages)
    clumped = repliscan.run(studies, method="two-stage", ld_reference=prefix)
    assert sorted(clumped.hits.pos // 10_000 - 1) == LEADS.tolist()


def test_height_has_narrow_loci_whose_number_rises_with_alpha(public_data):
    folder = public_data / "studies/height_chr22"
    files = [
        folder / "GIANT_HEIGHT_chr22.with_header.tsv.gz",
        folder / "ukb_height_chr22.fastGWA.gz",
    ]
    strict, usual = (repliscan.run(files, alpha=alpha) for alpha in (0.01, 0.05))
    assert len(strict.loci) < len(usual.loci)
    assert (usual.loci.end - usual.loci.start).max() < 1_500_000
    assert strict.summary["n_loci_significant"] < 20 <= usual.summary["n_loci_significant"]
    assert codes(usual) == []
    assert usual.summary["estimated_fdr_least"] < 0.075 < usual.summary["estimated_fdr"]
    assert usual.summary["window_kb"] == 500
    regressed = repliscan.run(files, ld_scores=public_data / "reference/ldscores_eur")
    assert "correlated_nulls" not in codes(regressed)


@pytest.mark.parametrize("floor", [0, 1e-100])
def test_a_peak_whose_p_is_cut_off_still_covers_its_shadows(floor):
    z = np.random.default_rng(0).standard_normal((2, M))
    z[:, LEADS] += 9
    z[:, 1995:2006] += 150 - 25 * np.abs(np.arange(-5, 6))
    z[:, 2120] += 12
    studies = [study_from_z(column).drop(columns="SE") for column in z]
    studies = [study.assign(P=study.P.clip(lower=floor)) for study in studies]
    assert (floor == studies[0].P).sum() > 5
    leads = repliscan.run(studies, level="locus").hits.pos // 10_000 - 1
    assert leads[leads.between(1900, 2200)].tolist() == [2000]


@pytest.mark.parametrize("level", ["locus", "region"])
def test_a_snp_with_no_position_is_counted_and_named_as_untested(level):
    studies = studies_with_signals(m=4000, signals=100)
    for study in studies:
        study["BP"] = study.BP.mask(study.SNP.isin(["rs7", "rs3000"]))
        study.loc[study.SNP == "rs7", "P"] = 1e-11
    result = repliscan.run(studies, level=level)
    for study in result.summary["studies"]:
        assert (study["rows_kept"], study["rows_dropped"]) == (3998, {"missing_position": 2})
    assert result.dropped[["snp", "reason"]].values.tolist() == [["rs7", "missing_position"]] * 2
    assert len(result.variants) == 3998


def test_a_significant_snp_outside_the_regions_or_with_no_sign_is_named(write):
    studies = studies_with_signals(m=4000, signals=100)
    blocks = "".join(f"1\t{k * 200_000}\t{(k + 1) * 200_000}\n" for k in range(1, 200))
    result = repliscan.run(studies, level="locus", regions=write(blocks, "blocks.bed"))
    assert result.summary["studies"][0]["rows_dropped"] == {"outside_regions": 20}
    assert set(result.dropped.reason) == {"outside_regions"}

    studies[1].loc[6, ["BETA", "P"]] = np.nan, 1e-11
    dropped = repliscan.run(studies, same_direction=True).dropped
    assert set(zip(dropped.snp, dropped.reason, strict=True)) == {("rs7", "unknown_direction")}


@pytest.mark.parametrize("m", [12, 150, 1000])
@pytest.mark.parametrize(
    ("kind", "second_at", "second_z"), [("shared", 5, 7), ("distinct", 9, 7), ("partial", 5, 0)]
)
def test_one_region_is_shared_distinct_or_in_one_study(m, kind, second_at, second_z):
    z = np.random.default_rng(0).standard_normal((2, m))
    z[0, 5] += 8
    z[1, second_at] += second_z
    studies = [study_from_z(column).assign(BP=np.arange(1, m + 1) * 200) for column in z]
    summary = repliscan.run(studies, level="locus").summary
    (region,) = summary["locus_probabilities"]
    assert max(("no_signal", "partial", "distinct", "shared"), key=region.get) == kind
    assert kind == "partial" or region[kind] > 0.85  # a weak second signal is hard to rule out
    assert summary["prior_decides"]
    assert summary["n_hits"] == (kind == "shared")


def test_long_ld_widens_the_default_window_and_not_one_that_is_asked_for(public_data):
    files = sorted((public_data / "studies/mouse_cd8").iterdir())[:2]
    widened, asked = repliscan.run(files), repliscan.run(files, window_kb=500)
    assert (widened.summary["window_kb"], asked.summary["window_kb"]) == (5000, 500)
    assert len(widened.loci) < 8 < 30 < len(asked.loci)
    assert "long_ld" in set(codes(asked)) - set(codes(widened))


def test_a_panel_gives_the_ld_scores_where_polygenic_signal_leaves_doubt(public_data):
    folder, reference = public_data / "studies/height_chr22", public_data / "reference"
    files = [
        folder / "GIANT_HEIGHT_chr22.with_header.tsv.gz",
        folder / "ukb_height_chr22.fastGWA.gz",
    ]
    given = repliscan.run(files, ld_scores=reference / "ldscores_eur").summary["background"]
    made = repliscan.run(files, ld_reference=reference / "panels/1000G_eur_chr22").summary
    assert made["background"]["source"] == "ld_scores"
    np.testing.assert_allclose(made["background"]["covariance"], given["covariance"], atol=0.07)
    assert made["estimated_fdr_least"] == made["estimated_fdr"] < 0.1
