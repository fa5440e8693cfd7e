"""The annotation columns of any variants."""

from collections import Counter
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from repliscan.arrays import Ints
from repliscan.errors import Caution, DataError
from repliscan.findings.known import UNDECIDED, KnownSites
from repliscan.genome.builds import builds_differ
from repliscan.genome.intervals import IntervalIndex, require_shared_chromosomes
from repliscan.genome.sites import LAST_POSITION, linear
from repliscan.harmonise.joined import Joined
from repliscan.side_files.catalog import Catalog
from repliscan.side_files.described import SideFile
from repliscan.side_files.genes import Gene
from repliscan.side_files.tracks import Track
from repliscan.sumstats.study import study_build


@dataclass(frozen=True)
class Sources:
    genes: Track | None = None
    cytobands: Track | None = None
    catalog: Catalog | None = None


class Annotator:
    def __init__(self, sources: Sources, joined: Joined, window: int) -> None:
        self._sources, self._joined = sources, joined
        self._tracks = [track for track in (sources.genes, sources.cytobands) if track]
        self.build: str | None = None
        self.cautions: list[Caution] = []
        self.side_files: list[SideFile] = []
        if joined.coordinates and (self._tracks or sources.catalog):
            self.build = study_build(joined.studies[joined.names.index(joined.coordinates)])
        self._known = sources.catalog and KnownSites(sources.catalog, joined, self.build, window)
        if self._known:
            self.build = self._known.build
        for track in self._tracks:
            self._check(track)
        if self._known:
            self.cautions += self._known.cautions
            self.side_files.append(self._known.described)
        genes, bands = (t.intervals if t else [] for t in (sources.genes, sources.cytobands))
        coding = [gene for gene in genes if isinstance(gene, Gene) and gene.coding]
        self._genes, self._coding, self._bands = (
            IntervalIndex(spans, joined.lexicon) if spans else None
            for spans in (genes, coding, bands)
        )

    def genes_in(self, chrom: int, start: int, end: int) -> list[Gene] | None:
        """Those that overlap a window, by their starts. `chrom` is a code of the lexicon."""
        if self._genes is None:
            return None
        return [
            gene for gene in self._genes.overlapping(chrom, start, end) if isinstance(gene, Gene)
        ]

    def nearest_genes(self, which: Ints) -> tuple[pa.Array, pa.Array]:
        """Names, and distances in bases: 0 inside the gene."""
        genes = self._genes
        if genes is None:
            return pa.nulls(len(which), pa.string()), pa.nulls(len(which), pa.int64())
        chrom, pos = self._joined.chrom[which], self._joined.pos[which]
        sites = linear(chrom, pos)
        before, gap_before = genes.before(sites)
        after = np.searchsorted(genes.starts, sites, "right")
        gap_after = np.r_[genes.starts, 1 << 62][after] - sites
        gap = np.minimum(gap_before, gap_after)
        unknown = (gap > LAST_POSITION) | (pos == 0)  # on another chromosome, or nowhere
        names = _names(genes, np.where(unknown, -1, np.where(gap_before == gap, before, after)))
        if self._coding:
            names = pc.coalesce(_names(self._coding, self._coding.containing(chrom, pos)), names)
        return names, pa.array(gap, mask=unknown)

    def cytobands(self, which: Ints) -> pa.Array:
        if self._bands is None:
            return pa.nulls(len(which), pa.string())
        joined = self._joined
        return _names(self._bands, self._bands.containing(joined.chrom[which], joined.pos[which]))

    def known(self, which: Ints) -> Ints:
        return self._known.status(which) if self._known else np.full(len(which), UNDECIDED)

    def describe(self) -> dict[str, Any]:
        sources = self._sources
        described: dict[str, Any] = {
            name: track and {"path": track.path, "build": track.build}
            for name, track in (("genes", sources.genes), ("cytobands", sources.cytobands))
        }
        catalog = sources.catalog and {
            "path": sources.catalog.path,
            "snps": len(sources.catalog.variants),
        }
        return described | {"catalog": catalog, "study_build": self.build}

    def _check(self, track: Track) -> None:
        if self._joined.coordinates is None:
            raise DataError(
                f"{track.path} needs positions, and no study has them. Leave it out, "
                "or name the columns with --column chrom=COLUMN --column pos=COLUMN."
            )
        require_shared_chromosomes(track.intervals, self._joined.chromosomes, track.path)
        joined, lexicon = self._joined, self._joined.lexicon.chromosomes
        counts = Counter(interval.chrom for interval in track.intervals)
        met = sum(
            n
            for chrom, n in counts.items()
            if lexicon.names[lexicon.code(chrom)] in joined.chromosomes
        )
        self.side_files.append(replace(track.described, matched=met))
        self.cautions += track.cautions
        if builds_differ(self.build, track.build):
            message = (
                f"{track.path} is on {track.build}, and {self._joined.coordinates} is on "
                f"{self.build}, so the annotation would be wrong. Give a file on that build."
            )
            self.cautions.append(Caution("annotation_build_mismatch", message, refuses=True))


def _names(index: IntervalIndex, found: Ints) -> pa.Array:
    names = pa.array([interval.name for interval in index.intervals], pa.string())
    return names.take(pa.array(found, mask=found < 0))
