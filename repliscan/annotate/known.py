"""Place the catalog's SNPs on the studies' coordinates, and say which hits are known."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from repliscan.annotate.builds import GRCH38, NOT_GRCH38
from repliscan.annotate.catalog import Catalog
from repliscan.arrays import Bools, Ints, Keys
from repliscan.errors import Caution
from repliscan.harmonise.intervals import linear
from repliscan.harmonise.joined import Joined
from repliscan.harmonise.matching import ABSENT
from repliscan.sumstats.study import Study

UNDECIDED, NEW, KNOWN_LOCUS, REPORTED = range(4)
LABELS = pa.array([None, "new", "known_locus", "reported"])


class KnownSites:
    def __init__(self, catalog: Catalog, joined: Joined, build: str | None, window: int) -> None:
        """`build` is the studies', if known. Shared rsIDs overrule it."""
        self._joined, self._window = joined, window
        self._keys = np.unique(catalog.keys[catalog.keys > 0])
        code = joined.lexicon.chromosomes.code
        pos = np.array(catalog.pos)
        own_sites = linear(np.array([code(name) for name in catalog.chrom]), pos)
        keys, sites = self._found_in_studies()
        self.build = (
            _build_from_shared(catalog.keys, own_sites * (pos > 0), keys, sites)
            if catalog.is_download
            else None
        )
        self.build = self.build or build
        if self.build == NOT_GRCH38 and build not in (None, GRCH38):
            self.build = build
        same_build = not catalog.is_download or self.build == GRCH38
        self._exact = np.unique(own_sites[pos > 0]) if same_build else own_sites[:0]
        self._sites = np.unique(np.r_[self._exact, sites])
        self.cautions = [] if same_build else [self._across_builds(catalog, len(np.unique(keys)))]

    def status(self, which: Ints) -> Ints:
        joined = self._joined
        sites, placed = linear(joined.chrom[which], joined.pos[which]), joined.pos[which] > 0
        status = np.full(len(which), UNDECIDED)
        if len(self._sites):
            first = np.searchsorted(self._sites, sites - self._window)
            after = np.searchsorted(self._sites, sites + self._window, "right")
            status[placed] = np.where(after > first, KNOWN_LOCUS, NEW)[placed]
        elif not self.cautions:
            status[placed] = NEW
        status[placed & np.isin(sites, self._exact)] = REPORTED
        for study, rows in zip(joined.studies, joined.rows[:, which], strict=True):
            status[(rows != ABSENT) & self._listed(study.key[rows])] = REPORTED
        return status

    def _listed(self, keys: Keys) -> Bools:
        return np.asarray(
            pc.is_in(pa.array(keys), pa.array(self._keys)).to_numpy(zero_copy_only=False)
        )

    def _found_in_studies(self) -> tuple[Keys, Ints]:
        """The catalog's IDs that the studies have, with their sites on the results' coordinates."""
        joined = self._joined
        keys, sites = [], []
        for study, rows in zip(joined.studies, joined.rows, strict=True):
            listed = self._listed(study.key)
            if study.name == joined.coordinates:  # its SNPs that the others lack count too
                found, chrom, pos = _at(study, np.flatnonzero(listed))
            else:
                shared = np.flatnonzero(listed[rows] & (rows != ABSENT))
                found, chrom, pos = (
                    study.key[rows[shared]],
                    joined.chrom[shared],
                    joined.pos[shared],
                )
            keys.append(found[pos > 0])
            sites.append(linear(chrom, pos)[pos > 0])
        return np.concatenate(keys), np.concatenate(sites)

    def _across_builds(self, catalog: Catalog, placed: int) -> Caution:
        message = (
            f"{catalog.path} is on GRCh38, and the studies are on "
            f"{self.build or 'a build that could not be told'}. Its positions were not used. "
            f"{placed:,} of its {len(self._keys):,} SNPs were placed by rsID, so a locus "
            "marked new may be near one of the rest. Lift the studies to GRCh38 to use them all."
        )
        return Caution("catalog_build_mismatch", message)


def _at(study: Study, rows: Ints) -> tuple[Keys, Ints, Ints]:
    return study.key[rows], study.chrom[rows], study.pos[rows]


def _build_from_shared(own_keys: Keys, own_sites: Ints, keys: Keys, sites: Ints) -> str | None:
    _, own, theirs = np.intersect1d(own_keys[own_sites > 0], keys, return_indices=True)
    if not len(own):
        return None
    agree = np.abs(own_sites[own_sites > 0][own] - sites[theirs]) <= 1
    return GRCH38 if agree.mean() >= 0.8 else NOT_GRCH38
