"""Whether the joined studies are comparable."""

from itertools import combinations

import numpy as np

from repliscan.arrays import Ints
from repliscan.errors import Caution
from repliscan.harmonise.join.advice import LIFT, LOW_OVERLAP, another_way
from repliscan.harmonise.joined import Joined
from repliscan.sumstats.study import GENOME_WIDE

_BY_CHANCE = 0.01  # so many sites of two builds can coincide


def join_cautions(joined: Joined, asked_for: str) -> list[Caution]:
    cautions = []
    if joined.match != asked_for:
        nameless = ", ".join(study.name for study in joined.studies if not study.has_ids)
        message = (
            f"There are no SNP IDs in {nameless}, so studies were joined by position and alleles. "
            f"If all are on one genome build, --match position confirms it; if not, {LIFT}."
        )
        cautions.append(Caution("matched_by_position", message))
    for study, account in zip(joined.studies, joined.accounts, strict=True):
        if account.lost_chromosomes:
            message = (
                f"No SNP of {study.name} on chromosome {', '.join(account.lost_chromosomes[:30])} "
                "survived the join. Check that the other studies cover it, with the same IDs."
            )
            cautions.append(Caution("chromosome_lost", message))
    smallest, shared = min(
        (
            len(study) - account.dropped.get("duplicate", 0),
            account.kept + sum(account.dropped.get(r, 0) for r in ("excluded", "not_extracted")),
        )
        for study, account in zip(joined.studies, joined.accounts, strict=True)
    )
    if shared < LOW_OVERLAP * smallest:
        message = f"Only {shared:,} of the smallest study's {smallest:,} SNPs are shared. "
        message += another_way(joined.studies, joined.match)
        by_chance = joined.match == "position" and shared < _BY_CHANCE * smallest
        cautions.append(Caution("low_overlap", message, refuses=by_chance))
    return cautions


def sign_cautions(joined: Joined, hits: Ints) -> list[Caution]:
    signs, names, opposed = joined.signs(hits).T, joined.names, []
    for j, k in combinations(range(len(names)), 2):
        agreement = signs[j] * signs[k]
        against, known = np.count_nonzero(agreement < 0), np.count_nonzero(agreement)
        if known >= 10 and against > 0.6 * known:
            opposed.append(f"{against:,} of {known:,} hits in {names[j]} and {names[k]}")
    if not opposed:
        return []
    message = (
        f"Effects have opposite signs for {'; '.join(opposed[:5])}. An effect allele may be "
        "misread: check it, and set it with --column STUDY:effect_allele=COLUMN."
    )
    return [Caution("signs_disagree", message)]


def count_unsigned(joined: Joined) -> None:
    """Add to each study's account the SNPs that a claim of one direction cannot include."""
    for j, (account, signs) in enumerate(zip(joined.accounts, joined.signs().T, strict=True)):
        p = joined.values(j, "p", np.flatnonzero(signs == 0))
        account.alignment["lost_to_direction"] = int(np.count_nonzero(~np.isnan(p)))
        account.alignment["significant_lost_to_direction"] = int(np.count_nonzero(p < GENOME_WIDE))
