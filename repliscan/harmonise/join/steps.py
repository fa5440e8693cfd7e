"""Join studies by ID or by position."""

from collections.abc import Callable

import numpy as np

from repliscan.arrays import columns_of
from repliscan.errors import DataError
from repliscan.harmonise.alleles.alignment import orient
from repliscan.harmonise.join import advice
from repliscan.harmonise.join.agreement import Matches, locate
from repliscan.harmonise.join.ledger import Fate, Selected
from repliscan.harmonise.join.rounds import pair_rows
from repliscan.harmonise.joined import Account, Joined
from repliscan.sumstats.study import Study
from repliscan.threads import map_threads


def join(
    studies: list[Study],
    by: str = "id",
    required: int | None = None,
    select: Callable[[Matches], Selected] | None = None,
    threads: int = 1,
    strand: str = "auto",
) -> Joined:
    """The variants that `required` studies have (by default, all). `select` gives each a Fate."""
    by = _possible_match(studies, by)
    paired = pair_rows(studies, by, required or len(studies), threads)
    ledgers, rows, comparison = paired.ledgers, paired.rows, paired.comparison
    if not rows.shape[1]:
        refusals = [caution.message for caution in paired.cautions if caution.refuses]
        raise DataError(refusals[0] if refusals else advice.nothing_shared(ledgers, by))

    matches = locate(studies, rows)
    chrom, pos = matches.chrom, matches.pos
    # Before any selection, so that every shared SNP can show the strand.
    alignment = orient(studies, rows, comparison, chrom, pos, strand)
    selected = select(matches) if select else Selected(np.zeros(0, np.uint8), [], [])
    if (fates := selected.fates).any():
        for ledger, shared in zip(ledgers, rows, strict=True):
            for fate in (Fate.EXCLUDED, Fate.NOT_EXTRACTED):
                ledger.mark(shared[fates == fate.value], fate)
        keep = fates == 0
        rows, comparison = columns_of(rows, keep), comparison.of(keep)
        chrom, pos, alignment = chrom[keep], pos[keep], alignment.of(keep)

    def settle(j: int) -> Account:
        ledgers[j].mark(rows[j], Fate.KEPT)
        return ledgers[j].account(alignment.tally(j, rows[j]))

    return Joined(
        studies,
        by,
        rows,
        comparison.reference,
        alignment.turns,
        chrom,
        pos,
        studies[matches.on_build[0]].name if matches.on_build else None,
        paired.met_by_site,
        map_threads(settle, range(len(studies)), threads),
        paired.cautions + alignment.cautions + selected.cautions,
        selected.side_files,
    )


def _possible_match(studies: list[Study], wanted: str) -> str:
    nameless = [study.name for study in studies if not study.has_ids]
    if wanted == "id" and not nameless:
        return "id"
    if unplaced := [study.name for study in studies if not study.has_positions]:
        cause = f"{nameless[0]} has no IDs" if nameless else "--match position was asked for"
        raise DataError(advice.cannot_join(cause, unplaced[0]))
    return "position"
