import numpy as np
import pandas as pd
import pytest

import repliscan
from repliscan.harmonise.join.steps import join
from repliscan.pipeline.options import Options
from repliscan.pipeline.progress import SILENT
from repliscan.pipeline.reading import read_studies
from tests.harmonise.strands import PATTERNS, flipped_studies, outcome
from tests.support import codes, studies_with_signals

HIDDEN = [name for name in PATTERNS if "A/T" in name]  # from the other SNPs' alleles


@pytest.mark.parametrize("name", [name for name in PATTERNS if name not in HIDDEN])
def test_alleles_alone_align_what_they_can_and_err_under_one_percent(name):
    aligned, wrong, warned = outcome(*flipped_studies(PATTERNS[name]))
    in_doubt = name in ("2.00% at random", "10.00% at random", "50.00% at random")
    assert aligned < 0.1 if in_doubt else aligned > 0.85
    assert wrong <= 0.01 * max(aligned, 0.1)
    assert not warned


@pytest.mark.parametrize("name", ["10.00% at random", *HIDDEN])
@pytest.mark.parametrize(("drift", "least"), [(0.03, 0.8), (0.3, 0.1)])
def test_frequencies_settle_the_strand_as_far_as_ancestry_allows(name, drift, least):
    aligned, wrong, warned = outcome(*flipped_studies(PATTERNS[name], 10_000, drift=drift))
    assert aligned > least
    assert wrong < 0.01 * aligned
    assert warned == ["strand_conflict"] * (name in HIDDEN)


@pytest.mark.parametrize("name", HIDDEN)
def test_signs_veto_and_never_align(name):
    studies = flipped_studies(PATTERNS[name], 10_000, strong=0.2)
    assert outcome(*studies) == (0, 0, ["strand_conflict"])


def test_loci_of_opposite_direction_are_no_strand_error():
    frames, truth = flipped_studies(PATTERNS["none"], 10_000, strong=0.2)
    frames[1]["BETA"] *= np.where(frames[1].CHR % 3 == 0, -1, 1)
    assert outcome(frames, truth) == (1, 0, [])


def test_forward_is_obeyed_and_doubted():
    aligned, wrong, warned = outcome(
        *flipped_studies(PATTERNS["10.00% at random"], 5000), strand="forward"
    )
    assert (aligned, warned) == (1, ["strand_conflict"])
    assert wrong == pytest.approx(0.1, abs=0.04)
    assert outcome(*flipped_studies(PATTERNS["none"], 50), strand="forward") == (1, 0, [])


def test_what_one_direction_loses_is_counted():
    studies = [study.assign(A2="T") for study in studies_with_signals()]
    for study in studies:
        study.loc[10:59, "A2"] = "G"  # too few to tell the strand
    result = repliscan.run(studies, same_direction=True)
    tally = result.summary["studies"][1]["alignment"]
    assert tally["lost_to_direction"] == 1950
    lost = studies[1][studies[1].A2 == "T"]
    assert tally["significant_lost_to_direction"] == (lost.P < 5e-8).sum()
    assert "lost_to_direction" not in repliscan.run(studies).summary["studies"][1]["alignment"]
    forward = repliscan.run(studies, same_direction=True, strand="forward")
    assert result.summary["n_hits"] < 60 < 100 <= forward.summary["n_hits"]


@pytest.mark.parametrize("trait", ["height_chr22", "bmi_chr22"])
def test_stray_flips_cost_real_studies_almost_nothing(public_data, trait):
    folder = public_data / "studies" / trait
    studies = [*folder.glob("*with_header*"), *folder.glob("ukb*"), *folder.glob("EAS*")]
    result = repliscan.run(studies, method="maxp")
    assert result.summary["studies"][1]["alignment"]["not_aligned"] < 10
    assert "strand_conflict" not in codes(result)


@pytest.mark.parametrize(
    ("others", "frequencies", "turn"),
    [
        ("", None, 0),
        ("+++", None, 0),
        ("+" * 10, None, 1),
        ("-" * 10, None, -1),
        ("+-" * 5, None, 0),
        ("", (0.2, 0.22), 1),
        ("", (0.45, 0.46), 0),
        ("", (0.1, 0.9), 0),
        ("+-" * 5, (0.1, 0.88), -1),
        ("+" * 10, (0.1, 0.9), 0),
    ],
)
def test_a_short_list_keeps_the_sign_that_its_other_snps_or_frequencies_settle(
    others, frequencies, turn
):
    """The first SNP is A/T. Each of the others is on the same strand (+) or not."""
    whole, listed = studies_with_signals()
    listed = listed[: 1 + len(others)].copy()
    listed.loc[[k for k, strand in enumerate(others, 1) if strand == "-"], ["A1", "A2"]] = "T", "C"
    whole.loc[0, "A2"] = listed.loc[0, "A2"] = "T"
    if frequencies:
        whole["EAF"] = listed["EAF"] = pd.Series(np.random.default_rng(0).random(2000))
        whole.loc[0, "EAF"], listed.loc[0, "EAF"] = frequencies
    joined = join(read_studies([whole, listed], Options(), 1, SILENT))
    assert joined.turns[1, 0] == turn
