"""Whether the joined studies are comparable."""

from repliscan.errors import Caution
from repliscan.harmonise.join.advice import LIFT, LOW_OVERLAP, another_way
from repliscan.harmonise.joined import Joined

_BY_CHANCE = 0.01  # so many sites of two builds can coincide
_FEWEST_UNSHARED = 10  # a list of a few leads may lose most of them by chance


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
    if shared < LOW_OVERLAP * smallest and smallest - shared >= _FEWEST_UNSHARED:
        message = f"Only {shared:,} of the smallest study's {smallest:,} SNPs are shared. "
        if joined.met_by_site:
            message += "Positions were compared too. Check that these are the right files."
        else:
            message += another_way(joined.studies, joined.match)
        by_chance = joined.match == "position" and shared < _BY_CHANCE * smallest
        cautions.append(Caution("low_overlap", message, refuses=by_chance))
    return cautions
