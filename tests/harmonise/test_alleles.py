import numpy as np
import pandas as pd
import pytest

import repliscan
from tests.support import studies_with_signals


def one_hit(first, second):
    """A SNP whose effect is positive in both files, beside one that always joins."""
    frames = [
        pd.DataFrame(
            [["rs1", *alleles.split("/"), 0.5, 1e-9], ["rs2", "A", "G", 0.1, 0.5]],
            columns=["SNP", "A1", "A2", "BETA", "P"],
        )
        for alleles in (first, second)
    ]
    return repliscan.run(frames, method="maxp").hits


@pytest.mark.parametrize(
    ("first", "second", "direction"),
    [
        ("A/G", "A/G", "++"),
        ("A/G", "g/a", "+-"),
        ("A/G", "T/C", "++"),
        ("A/G", "C/T", "+-"),
        ("A/G", "3/1", "+-"),
        ("A/G", "A/C", None),
        ("A/T", "A/T", "+?"),
        ("C/G", "G/C", "+?"),
        ("A/T", "C/G", None),
        ("A/AT", "AT/A", "+-"),
        ("A/AT", "D/I", "++"),
        ("I/D", "A/AT", "+-"),
        ("R/D", "AT/A", "++"),
        ("AT/A", "-/T", "+-"),
        ("A/AT", "A/AG", None),
        ("A/G", "I/D", None),
        ("AA/TT", "AA/TT", "+?"),
        ("A/G", "G/", "+-"),
        ("G/", "A/G", "-+"),
        ("A/G", "T/", "+?"),
        ("A/T", "G/", None),
        ("A/G", "1/2", "+?"),
        ("A/G", "/", "+?"),
    ],
)
def test_effects_are_aligned_or_left_unknown(first, second, direction):
    hits = one_hit(first, second)
    assert hits.direction.tolist() == [direction] * bool(direction)
    betas = [{"+": 0.5, "-": -0.5, "?": np.nan}[sign] for sign in direction or ""]
    np.testing.assert_array_equal(hits[["beta_study1", "beta_study2"]].values.ravel(), betas)


@pytest.mark.parametrize(
    ("flipped", "frequencies", "direction"),
    [
        (slice(0), None, "++"),
        (slice(None), None, "++"),
        (slice(0, None, 10), None, "+?"),
        (slice(0, None, 10), "effect allele", "++"),
        (slice(0, None, 10), "minor allele", "+?"),
        (slice(0, 1), "effect allele", "+?"),  # the file says one strand, the frequency the other
    ],
)
def test_palindromes_are_aligned_only_if_the_strand_is_evident(flipped, frequencies, direction):
    first, second = studies_with_signals()
    if frequencies:
        share = np.r_[0.1, np.random.default_rng(0).random(len(first) - 1)]
        first["EAF"] = second["EAF"] = (
            np.minimum(share, 1 - share) if "minor" in frequencies else share
        )
    first.loc[0, "A2"] = second.loc[0, "A2"] = "T"
    rows, complement = second.index[flipped], {"A": "T", "T": "A", "G": "C"}
    second.loc[rows, ["A1", "A2"]] = second.loc[rows, ["A1", "A2"]].replace(complement)
    hits = repliscan.run([first, second], alpha=0.001).hits.set_index("snp")
    assert hits.direction["rs1"] == direction
    assert set(hits.direction.drop("rs1")) == {"++"}
