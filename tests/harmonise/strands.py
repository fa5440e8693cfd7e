"""Two studies with known strand errors, and what the join makes of them."""

import numpy as np
import pandas as pd
from scipy.special import ndtr

from repliscan.harmonise.join.steps import join
from repliscan.pipeline.options import Options
from repliscan.pipeline.progress import SILENT
from repliscan.pipeline.reading import read_studies

BASES = np.array(list("ACGT"))  # the complement of code k is 3 - k


def at_random(share):
    return lambda snps, rng: rng.random(len(snps)) < share


def palindromes_alone(share):
    return lambda snps, rng: (rng.random(len(snps)) < share) & snps.palindrome


PATTERNS = {
    "none": at_random(0),
    **{f"{share:.2%} at random": at_random(share) for share in (2e-4, 0.003, 0.02, 0.1, 0.5, 1)},
    "one chromosome": lambda snps, rng: snps.CHR == 3,
    "half of one chromosome": lambda snps, rng: (snps.CHR == 3) & at_random(0.5)(snps, rng),
    "stretches of 20": lambda snps, rng: snps.index // 20 % 23 == 7,
    "stretches of 300": lambda snps, rng: snps.index // 300 % 7 == 3,
    **{f"{share:.0%} of A/T and C/G": palindromes_alone(share) for share in (0.05, 0.2, 0.5, 1)},
    "all but A/T and C/G": lambda snps, rng: ~snps.palindrome,
}


def flipped_studies(pattern, m=20_000, drift=None, strong=0.0, seed=0):
    """The second study has the flips, swaps half of its alleles, and is shuffled like the first.

    `drift` is the SD between the studies' frequencies; None leaves them out.
    """
    rng = np.random.default_rng(seed)
    first = rng.integers(0, 4, m)
    alleles = np.array([first, first ^ rng.choice([2, 1, 3], m, p=[0.68, 0.17, 0.15])])
    snps = pd.DataFrame({"SNP": np.char.add("rs", np.arange(1, m + 1).astype(str))})
    snps["CHR"], snps["BP"] = np.arange(m) * 10 // m + 1, np.arange(1, m + 1) * 1000
    snps["palindrome"] = alleles.sum(axis=0) == 3
    flipped, swapped = np.asarray(pattern(snps, rng)), rng.random(m) < 0.5
    theirs = np.where(swapped, alleles[::-1], alleles)
    z = rng.standard_normal((2, m)) + 5 * (rng.random(m) < strong) * rng.choice([-1, 1], m)
    share, turns = rng.beta(0.8, 0.8, m), np.where(swapped, -1, 1)
    frames = []
    for scores, codes, turn in zip(
        z, (alleles, np.where(flipped, 3 - theirs, theirs)), (1, turns), strict=True
    ):
        frame = snps[["SNP", "CHR", "BP"]].assign(A1=BASES[codes[0]], A2=BASES[codes[1]])
        frame = frame.assign(BETA=scores * turn, P=2 * ndtr(-np.abs(scores)))
        if drift is not None:
            drifted = share + drift * rng.standard_normal(m) * np.sqrt(2 * share * (1 - share))
            frame["EAF"] = 0.5 + (np.clip(drifted, 0.001, 0.999) - 0.5) * turn
        frames.append(frame.sample(frac=1, random_state=seed))
    return frames, snps.assign(turn=turns)


def outcome(frames, truth, **options):
    """Of the A/T and C/G SNPs, the shares aligned and aligned wrongly; and the warnings."""
    joined = join(read_studies(frames, Options(), 1, SILENT), **options)
    truth = truth.iloc[joined.studies[0].key[joined.rows[0]] - 1]
    verdicts = (joined.turns[1] * truth.turn)[truth.palindrome]
    assert (joined.turns[1] == truth.turn)[~truth.palindrome].all()
    return (
        (verdicts != 0).mean(),
        (verdicts < 0).mean(),
        [c.code for c in joined.cautions],
    )
