"""Join studies by ID or by position."""

from collections.abc import Callable

import numpy as np

from repliscan.arrays import Ints, columns_of
from repliscan.errors import Caution, DataError
from repliscan.genome.identifiers import mix
from repliscan.harmonise.alleles.alignment import orient
from repliscan.harmonise.alleles.relation import (
    AlleleComparison,
    Relation,
    compare_alleles,
    variant_classes,
)
from repliscan.harmonise.join import advice
from repliscan.harmonise.join.agreement import Matches, locate
from repliscan.harmonise.join.keys import id_keys, sites_of
from repliscan.harmonise.join.ledger import Fate, Ledger, Selected
from repliscan.harmonise.joined import Account, Joined
from repliscan.harmonise.matching import ABSENT, SortedKeys, match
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
    keys = id_keys(studies, threads) if by == "id" else map_threads(sites_of, studies, threads)
    ledgers = [Ledger(study, key, by) for study, key in zip(studies, keys, strict=True)]
    rows, comparison, cautions = _match_variants(ledgers, by, required or len(studies), threads)
    if not rows.shape[1]:
        refusals = [caution.message for caution in cautions if caution.refuses]
        raise DataError(refusals[0] if refusals else advice.nothing_shared(ledgers, by))

    del keys  # where they are copies, they take eight bytes a row
    for ledger in ledgers:
        del ledger.keys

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
        map_threads(settle, range(len(studies)), threads),
        cautions + alignment.cautions + selected.cautions,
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


def _match_variants(
    ledgers: list[Ledger], by: str, required: int, threads: int
) -> tuple[Ints, AlleleComparison, list[Caution]]:
    """By key alone where that is one variant; then by key and alleles for the rest."""
    studies = [ledger.study for ledger in ledgers]
    rows, aside = _match_by_key(ledgers, required, threads)
    cautions = advice.key_cautions(studies, rows, min(map(len, aside)), by)
    comparison = compare_alleles(studies, rows, threads)
    clashing = (comparison.relations == np.uint8(Relation.CLASH)).any(axis=0)
    for j, clashed in enumerate(rows[:, np.flatnonzero(clashing)]):
        ledgers[j].mark(clashed, Fate.ALLELE_MISMATCH)
        aside[j] = np.r_[aside[j], clashed[clashed != ABSENT]]
    if clashing.any():
        rows, comparison = columns_of(rows, ~clashing), comparison.of(~clashing)
    if any(map(len, aside)):
        more = _match_by_alleles(ledgers, aside, required)
        added = compare_alleles(studies, more, threads)
        rows = np.concatenate([rows, more], axis=1)
        comparison = AlleleComparison(
            np.r_[comparison.reference, added.reference],
            np.concatenate([comparison.relations, added.relations], axis=1),
        )
    return rows, comparison, cautions


def _match_by_key(ledgers: list[Ledger], required: int, threads: int) -> tuple[Ints, list[Ints]]:
    """The matches, and the rows set aside because some study has several variants at their key."""
    indexes = SortedKeys.of_each([ledger.keys for ledger in ledgers], threads)
    repeated = map_threads(SortedKeys.repeated_rows, indexes, threads)
    crowded = np.concatenate(list(map(Ledger.collapse_duplicates, ledgers, repeated)))
    usable, aside = [], []
    for j, ledger in enumerate(ledgers):
        undecided, at_crowded = ledger.undecided(), indexes[j].rows_with(crowded)
        aside.append(np.sort(at_crowded[undecided[at_crowded]]))
        undecided[at_crowded] = False
        usable.append(undecided)
    return match(indexes, usable, required, threads), aside


def _match_by_alleles(ledgers: list[Ledger], aside: list[Ints], required: int) -> Ints:
    """Rows that alleles cannot tell apart are all dropped: choosing by p would bias the test."""
    keys, usable = [], []
    for ledger, rows in zip(ledgers, aside, strict=True):
        study = ledger.study
        classes = variant_classes(
            study.effect_allele[rows], study.other_allele[rows], study.lexicon.alleles
        )
        keys.append(mix(ledger.keys[rows]) ^ classes)
        usable.append(classes > 0)
    indexes = SortedKeys.of_each(keys, threads=1)
    for ledger, rows, index, clear in zip(ledgers, aside, indexes, usable, strict=True):
        clear[index.repeated_rows()] = False
        ledger.mark(rows[~clear & (ledger.fates[rows] == Fate.NOT_SHARED)], Fate.AMBIGUOUS_ID)
    places = match(indexes, usable, required, threads=1)
    return np.array(
        [np.r_[rows, ABSENT][found] for rows, found in zip(aside, places, strict=True)], np.int32
    )
