"""Place the catalog's SNPs on the studies' coordinates, and say which hits are known."""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from repliscan.arrays import Bools, Ints
from repliscan.errors import Caution
from repliscan.genome.builds import GRCH38, NOT_GRCH38, builds_differ
from repliscan.genome.intervals import IntervalIndex
from repliscan.genome.sites import CHROMOSOME_SHIFT, linear
from repliscan.harmonise.joined import Joined
from repliscan.harmonise.matching import ABSENT
from repliscan.side_files.catalog import Catalog
from repliscan.side_files.variant_lists import among, entries

UNDECIDED, NEW, KNOWN_LOCUS, REPORTED = range(4)
LABELS = pa.array([None, "new", "known_locus", "reported"])

# On the wrong build, about 1 position in 300 still falls on one of ten million variants.
_CHANCE_MATCHES = 0.02
_NEIGHBOURHOOD = 1_000_000  # within which two builds mostly differ by one shift


class KnownSites:
    def __init__(self, catalog: Catalog, joined: Joined, build: str | None, window: int) -> None:
        """`build` is the studies', if known. Shared rsIDs overrule it."""
        self._catalog, self._joined, self._window = catalog, joined, window
        listed = catalog.variants
        matched, by_id = self._found_by_id()
        own = listed.sites(joined.lexicon)
        agrees = listed.agrees_with(joined.lexicon, by_id)
        self.build = _build_shown(catalog.build, agrees, build)
        if agrees is None:
            agrees = self.build == catalog.build or not (
                catalog.is_published or builds_differ(self.build, catalog.build)
            )
        self._exact = own * agrees
        matched |= self._found_by_site(self._exact * ~matched, is_confirmed=bool(by_id.any()))
        self._sites = np.unique(np.r_[self._exact[self._exact > 0], by_id[by_id > 0]])
        self._loci = IntervalIndex(catalog.loci, joined.lexicon) if catalog.loci else None
        if self._loci:
            matched |= self._loci_with_variants()
        self._is_matched = bool(matched.any())
        # With nothing placed, no hit can be shown to lie far from every known SNP.
        self._tells_new = self._is_matched and bool(len(self._sites) or self._loci)
        self.described = replace(listed.described, matched=int(matched.sum()))
        placed = (self._exact > 0) | (by_id > 0) | bool(self._loci)
        self.cautions = listed.cautions + self._doubts(placed, bool(own.any()) and not agrees)

    def status(self, which: Ints) -> Ints:
        joined, window = self._joined, self._window
        sites, placed = linear(joined.chrom[which], joined.pos[which]), joined.pos[which] > 0
        first = np.searchsorted(self._sites, sites - window)
        near = np.searchsorted(self._sites, sites + window, "right") > first
        if self._loci:
            near |= self._loci.before(sites + window)[1] <= 2 * window
        status = np.where(placed & self._tells_new, np.where(near, KNOWN_LOCUS, NEW), UNDECIDED)
        status[among(sites, self._exact) & self._is_matched] = REPORTED
        for study, rows in zip(joined.studies, joined.rows[:, which], strict=True):
            listed = among(study.key[rows], self._catalog.variants.keys.ravel())
            status[(rows != ABSENT) & listed] = REPORTED
        return status

    def _found_by_id(self) -> tuple[Bools, Ints]:
        """The entries that any study has, and their sites on the results' coordinates, or 0."""
        joined, listed = self._joined, self._catalog.variants
        matched, sites = np.zeros(len(listed), bool), np.zeros(len(listed), np.int64)
        for j in np.argsort([name != joined.coordinates for name in joined.names], kind="stable"):
            study = joined.studies[j]
            rows = listed.rows_by_id(study.key)
            matched |= rows >= 0
            wanted = np.flatnonzero((rows >= 0) & (sites == 0))
            if len(wanted) and joined.coordinates:
                sites[wanted] = self._result_sites(j, rows[wanted])
        for j, study in enumerate(joined.studies):  # significant rows that a filter took
            if study.lost.num_rows and "lifted" not in study.notes:  # or they were never moved
                ids = study.lost["snp"].combine_chunks().fill_null("")
                rows = listed.rows_by_id(entries([ids], None)[0][:, 0])
                matched |= rows >= 0
                wanted = np.flatnonzero((rows >= 0) & (sites == 0))
                lost = study.lost.take(rows[wanted])
                chrom = joined.lexicon.chromosomes.encode(lost["chrom"].combine_chunks())
                sites[wanted] = self._carried(j, chrom, lost["pos"].fill_null(0).to_numpy())
        return matched, sites

    def _result_sites(self, j: int, rows: Ints) -> Ints:
        joined, study = self._joined, self._joined.studies[j]
        if study.name == joined.coordinates:
            return self._carried(j, study.chrom[rows], study.pos[rows])
        variant = np.full(len(study) + 1, -1, np.int32)  # the last place takes ABSENT
        variant[joined.rows[j]] = np.arange(len(joined), dtype=np.int32)
        at = variant[rows]
        is_shared = (at >= 0) & (joined.pos[at] > 0)
        sites = linear(joined.chrom[at], joined.pos[at]) * is_shared
        rest = rows[~is_shared]
        sites[~is_shared] = self._carried(j, study.chrom[rest], study.pos[rest])
        return sites

    def _carried(self, j: int, chrom: Ints, pos: Ints) -> Ints:
        """Sites of study j on the results' coordinates, or 0.

        Where its build differs, a site keeps its distance from the nearest shared variant.
        """
        joined, study = self._joined, self._joined.studies[j]
        sites = linear(chrom, pos) * (pos > 0)
        if study.name == joined.coordinates or not sites.any():
            return sites
        rows = joined.rows[j]
        both = (rows != ABSENT) & (study.pos[rows] > 0) & (joined.pos > 0)
        theirs = linear(study.chrom[rows[both]], study.pos[rows[both]])
        shifts = linear(joined.chrom[both], joined.pos[both]) - theirs
        if not len(shifts) or np.count_nonzero(shifts) <= 0.01 * len(shifts):
            return sites * bool(len(shifts))
        order = np.argsort(theirs)
        after = np.searchsorted(theirs[order], sites)
        beside = order[np.clip([after - 1, after], 0, len(order) - 1)]
        gaps = np.abs(theirs[beside] - sites)
        shift = shifts[beside[gaps.argmin(axis=0), np.arange(len(sites))]]
        return (sites + shift) * ((gaps.min(axis=0) <= _NEIGHBOURHOOD) & (sites > 0))

    def _found_by_site(self, sites: Ints, is_confirmed: bool) -> Bools:
        joined = self._joined
        found = np.zeros(len(sites), bool)
        if not sites.any():
            return found
        for j, study in enumerate(joined.studies):
            rows = np.flatnonzero(among(linear(study.chrom, study.pos), sites))
            found |= among(sites, self._carried(j, study.chrom[rows], study.pos[rows]))
        studied = np.isin(sites >> CHROMOSOME_SHIFT, np.unique(joined.chrom)) & (sites > 0)
        return found & (is_confirmed or found.sum() > _CHANCE_MATCHES * studied.sum())

    def _loci_with_variants(self) -> Bools:
        joined, loci = self._joined, self._catalog.loci
        sites = np.sort(linear(joined.chrom, joined.pos))
        chrom = np.array([joined.lexicon.chromosomes.code(locus.chrom) for locus in loci])
        start, end = (linear(chrom, b) for b in np.array([(i.start, i.end) for i in loci]).T)
        return np.searchsorted(sites, end, "right") > np.searchsorted(sites, start)

    def _doubts(self, placed: Bools, is_on_another_build: bool) -> list[Caution]:
        path, joined = self._catalog.path, self._joined
        doubts = []
        if is_on_another_build and joined.coordinates:
            theirs = self.build or "a build that could not be told"
            builds = f"{path} has its IDs at other positions than the studies do"
            remedy = "Give positions on the studies' build"
            if stated := self._catalog.build:
                builds = f"{path} is on {stated}, and the studies are on {theirs}"
                remedy = f"Move the studies to {stated} with --liftover"
            message = (
                f"{builds}. Its positions were not used. {placed.sum():,} of its {len(placed):,} "
                "SNPs were placed by rsID, so a locus marked new may be near one of the rest. "
                f"{remedy} to use them all."
            )
            doubts.append(Caution("catalog_build_mismatch", message))
        if not self._is_matched:
            message = (
                f"{path}, read as {self.described.read_as}, does not match the studies' variants, "
                "so the column known is left empty. Check that it has the studies' kind of IDs, or "
                "positions on their build."
            )
            doubts.append(Caution("catalog_unmatched", message))
        elif not doubts and joined.coordinates and placed.mean() < 0.5:
            message = (
                f"Only {placed.sum():,} of the {len(placed):,} entries of {path} could be placed, "
                "so a locus marked new may be near one of the rest. To use them all, add columns "
                "chr and pos on the studies' build."
            )
            doubts.append(Caution("catalog_partly_placed", message))
        return doubts


def _build_shown(of_catalog: str | None, agrees: bool | None, presumed: str | None) -> str | None:
    """The studies' build, given whether they have the catalog's IDs at its positions."""
    if of_catalog is None or agrees is None:
        return presumed
    if agrees:
        return of_catalog
    if presumed not in (None, of_catalog):
        return presumed
    return NOT_GRCH38 if of_catalog == GRCH38 else None
