"""The fate of each row of a study during the join."""

from enum import IntEnum

import numpy as np

from repliscan.arrays import Bools, Ints, Keys, slices
from repliscan.harmonise.joined import Account
from repliscan.harmonise.matching import ABSENT, SortedKeys
from repliscan.sumstats.checks import GENOME_WIDE
from repliscan.sumstats.identifiers import mix, site_keys
from repliscan.sumstats.lexicon import chromosome_order
from repliscan.sumstats.study import Study

_ROWS_WORTH_NAMING = 10  # on a lost chromosome


class Fate(IntEnum):
    """In lower case, the reasons of summary.json. Those from NOT_SHARED on are losses."""

    KEPT = 0
    DUPLICATE = 1
    EXCLUDED = 2
    NOT_SHARED = 3
    MISSING_ID = 4
    MISSING_POSITION = 5
    AMBIGUOUS_ID = 6
    ALLELE_MISMATCH = 7


class Ledger:
    """A row is NOT_SHARED until something else is decided for it."""

    def __init__(self, study: Study, match: str) -> None:
        self.study = study
        by_id = match == "id"
        names = study.lexicon.chromosomes.names
        self.keys: Keys = study.key if by_id else site_keys(names, study.chrom, study.pos)
        self.fates = np.full(len(study), Fate.NOT_SHARED, np.uint8)
        self.fates[self.keys == 0] = Fate.MISSING_ID if by_id else Fate.MISSING_POSITION

    def undecided(self) -> Bools:
        return np.asarray(self.fates == np.uint8(Fate.NOT_SHARED))

    def mark(self, rows: Ints, fate: Fate) -> None:
        for part in slices(len(rows)):
            self.fates[rows[part][rows[part] != ABSENT]] = fate

    def collapse_duplicates(self, index: SortedKeys) -> Keys:
        """Keep the first of identical rows, and return the keys that are still on several."""
        study, rows = self.study, index.repeated_rows()
        rows = rows[self.keys[rows] > 0]
        content = self.keys[rows]
        for codes in (study.chrom, study.pos, study.effect_allele, study.other_allele):
            content = mix(mix(content) ^ codes[rows].astype(np.uint64))
        for values in (study.p, study.effect, study.se):
            content = mix(mix(content) ^ np.nan_to_num(values[rows] + 0.0).view(np.uint64))
        distinct = rows[np.unique(content, return_index=True)[1]]
        self.fates[rows] = Fate.DUPLICATE
        self.fates[distinct] = Fate.NOT_SHARED
        keys, counts = np.unique(self.keys[distinct], return_counts=True)
        return keys[counts > 1]

    def account(self, alignment: dict[str, int]) -> Account:
        study, names = self.study, self.study.lexicon.chromosomes.names
        gone = np.flatnonzero(self.fates > 0)
        counts = np.bincount(self.fates[gone], minlength=len(Fate))
        dropped = dict(study.dropped)
        for fate in np.flatnonzero(counts).tolist():
            reason = Fate(fate).name.lower()
            dropped[reason] = dropped.get(reason, 0) + int(counts[fate])
        lost = gone[self.fates[gone] >= Fate.NOT_SHARED]
        lost_on, gone_on = (
            np.bincount(study.chrom[rows], minlength=len(names)) for rows in (lost, gone)
        )
        all_on = sum(
            np.bincount(study.chrom[part], minlength=len(names)) for part in slices(len(study))
        )
        emptied = np.flatnonzero((lost_on >= _ROWS_WORTH_NAMING) & (gone_on == all_on))
        return Account(
            len(study) - len(gone),
            dropped,
            int(np.count_nonzero(study.p[lost] < GENOME_WIDE)),
            sorted((names[code] for code in emptied if code), key=chromosome_order),
            alignment,
        )
