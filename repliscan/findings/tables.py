"""The tables of hits, loci, regions and all variants."""

from collections.abc import Iterator
from functools import cached_property
from typing import Protocol

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from repliscan.arrays import Floats, Ints, across_columns, slices
from repliscan.findings.finished import Findings
from repliscan.findings.known import KNOWN_LOCUS, LABELS, NEW
from repliscan.findings.meta_analysis import MetaAnalysis
from repliscan.harmonise.joined import Joined
from repliscan.sumstats.pvalues import unpack_neglog10, unpack_p

ROWS_PER_GROUP = 1 << 18
_MISSES_CONSIDERED = 2000
_SIGN_CHARACTERS = np.frombuffer(b"-?+", np.uint8)


class Tables:
    def __init__(self, findings: Findings, meta: bool = False) -> None:
        self.findings = findings
        self.meta = MetaAnalysis(findings) if meta else None

    @cached_property
    def hits(self) -> pa.Table:
        found = self.findings
        return self._rows(found.hit_variants, found.hit_units, found.loci.of_hit)

    @cached_property
    def loci(self) -> pa.Table:
        loci = self.findings.loci
        leads = self.hits.take(loci.lead)
        columns = {
            "locus": leads["locus"],
            "chrom": leads["chrom"],
            "start": loci.start.astype(np.int64),
            "end": loci.end.astype(np.int64),
            "lead_snp": leads["snp"],
            "n_hits": loci.sizes.astype(np.int64),
        }
        sets = self.findings.credible_sets
        tested = {
            "locus_lfdr": floats(loci.lfdr),
            "locus_qvalue": floats(loci.qvalue),
            "pp_distinct": floats(loci.distinct),
            "n_credible": pa.array(
                [len(sets[k][0]) if k in sets else None for k in range(len(leads))], pa.int64()
            ),
        }
        statistics = {name: leads[name] for name in leads.column_names[2:] if name != "locus"}
        for name in ("r2_lead", "n_hits"):  # the second is the N of a study named hits
            statistics.pop(name, None)
        return pa.table(columns | statistics | {"known": LABELS.take(self._known_loci)} | tested)

    @cached_property
    def credible_sets(self) -> pa.Table:
        """For each locus that passes, the SNPs that hold 95% of its shared signal's probability."""
        found, sets = self.findings, self.findings.credible_sets
        variants = np.concatenate([np.zeros(0, int), *(own for own, _ in sets.values())])
        probability = np.concatenate([np.zeros(0), *(own for _, own in sets.values())])
        locus = np.repeat(np.array(list(sets), int), [len(own) for own, _ in sets.values()])
        columns = {
            "locus": self._locus_names.take(locus),
            **identity_columns(found.joined, variants),
        }
        columns["probability"] = floats(probability)
        if found.has_panel:
            columns["r2_lead"] = floats(found.r2_with_leads(variants, locus))
        return pa.table(columns)

    @cached_property
    def regions(self) -> pa.Table:
        found, loci = self.findings, self.loci
        assert found.regions
        shared = ("chrom", "start", "end", "lfdr", "qvalue", "lead_snp")
        return pa.table(
            {name: loci[name] for name in shared}
            | {
                f"p_{n}": floats(found.p[found.hit_units, j])
                for j, n in enumerate(found.joined.names)
            }
            | {"n_snps": np.diff(found.regions.offsets)[found.hit_units].astype(np.int64)}
            | {name: loci[name] for name in ("nearest_gene", "gene_distance", "known", "cytoband")}
        )

    def variants(self) -> Iterator[pa.Table]:
        """Every tested SNP, in pieces. Under --level region, each has its region's result."""
        found = self.findings
        units: Ints
        if found.regions:
            variants, sizes = found.regions.members, np.diff(found.regions.offsets)
            units = np.repeat(np.arange(len(sizes)), sizes)
        else:
            variants = units = in_file_order(found.joined)
        for part in slices(len(variants), ROWS_PER_GROUP):
            replicated = found.fit.qvalue[units[part]] <= found.fit.alpha
            is_named = replicated | (found.settings.level == "locus")
            locus = np.where(is_named, found.locus_of(variants[part]), -1)
            table = self._rows(variants[part], units[part], locus)
            yield table.append_column("replicated", pa.array(replicated))

    def nearest_misses(self, count: int) -> pa.Table:
        """The units of least q, then of least largest p, and no two within a window."""
        found = self.findings
        q = np.nan_to_num(found.fit.qvalue, nan=2)
        last = min(_MISSES_CONSIDERED, len(q)) - 1
        units = np.flatnonzero(q <= np.partition(q, last)[last])
        largest = across_columns(np.fmax, found.p[units])
        best = np.argpartition(np.where(q[units] < q[units].max(), -1, largest), last)[: last + 1]
        units = units[best[np.lexsort((largest[best], q[units[best]]))]]
        chosen: list[int] = []
        while len(units) and len(chosen) < count:
            chosen.append(units[0])
            chrom, pos = found.sites(units)
            is_near = (chrom == chrom[0]) & (np.abs(pos - np.int64(pos[0])) <= found.window)
            units = units[1:][~(is_near & (pos > 0))[1:]]
        variants = units = np.array(chosen, int)
        if found.regions:
            members = map(found.regions.variants, units.tolist())
            variants = np.array([own[self._largest_p(own).argmin()] for own in members], int)
        return self._rows(variants, units, np.full(len(units), -1))

    def _largest_p(self, variants: Ints) -> Floats:
        joined = self.findings.joined
        return unpack_p(
            np.fmax.reduce([joined.values(j, "p", variants) for j in range(len(joined.studies))])
        )

    def _rows(self, variants: Ints, units: Ints, locus: Ints) -> pa.Table:
        found = self.findings
        joined, fit = found.joined, found.fit
        packed = [joined.values(j, "p", variants) for j in range(len(joined.studies))]
        columns = identity_columns(joined, variants) | {
            "lfdr": floats(fit.lfdr[units]),
            "qvalue": floats(fit.qvalue[units]),
            "max_p": floats(self._largest_p(variants)),
            "direction": _directions(joined.signs(variants)),
        }
        posterior = fit.association(units) if fit.association else None
        for j, study in enumerate(joined.studies):
            effects, is_z = joined.effects(j, variants), study.provenance.effect_is_z
            own = {
                "p": unpack_p(packed[j]),
                "neglog10p": unpack_neglog10(packed[j]),
                "beta": effects * np.nan if is_z else effects,
                "se": joined.values(j, "se", variants),
                **({"z": effects} if is_z else {}),
                **({"posterior": posterior[:, j]} if posterior is not None else {}),
            }
            if study.allele_frequency.is_present:
                own["frequency"] = joined.frequencies(j, variants)
            if study.n.is_present:
                own["n"] = joined.sample_sizes(j, variants)
            columns |= {f"{name}_{study.name}": floats(values) for name, values in own.items()}
        if self.meta:
            pooled = self.meta.columns(variants)
            columns |= {name: pa.array(own, mask=np.isnan(own)) for name, own in pooled.items()}

        known = found.annotator.known(variants)
        in_known_locus = np.r_[self._known_loci, NEW][locus] >= KNOWN_LOCUS
        known[in_known_locus] = np.maximum(known[in_known_locus], KNOWN_LOCUS)
        genes, distances = found.annotator.nearest_genes(variants)
        return pa.table(
            columns
            | {
                "locus": self._locus_names.take(pa.array(locus, mask=locus < 0)),
                "nearest_gene": genes,
                "gene_distance": distances,
                "known": LABELS.take(known),
                "cytoband": found.annotator.cytobands(variants),
            }
            | ({"r2_lead": floats(found.r2_with_leads(variants, locus))} if found.has_panel else {})
        )

    @cached_property
    def _locus_names(self) -> pa.Array:
        found, loci = self.findings, self.findings.loci
        chrom = found.joined.lexicon.chromosomes.decode(
            found.joined.chrom[found.hit_variants[loci.lead]]
        )
        start, end = (pa.array(bound).cast(pa.string()) for bound in (loci.start, loci.end))
        return pc.binary_join_element_wise(chrom, ":", start, "-", end, "")

    @cached_property
    def _known_loci(self) -> Ints:
        """A locus is as well known as its best-known hit."""
        found, of_hit = self.findings, self.findings.loci.of_hit
        best = np.zeros(len(found.loci.lead), int)
        np.maximum.at(
            best, of_hit[of_hit >= 0], found.annotator.known(found.hit_variants)[of_hit >= 0]
        )
        return best


def identity_columns(joined: Joined, variants: Ints) -> dict[str, pa.Array]:
    pos = joined.pos[variants]
    return {
        "snp": joined.ids(variants),
        "chrom": joined.lexicon.chromosomes.decode(joined.chrom[variants]),
        "pos": pa.array(pos.astype(np.int64), mask=pos == 0),
        "effect_allele": joined.alleles("effect_allele", variants),
        "other_allele": joined.alleles("other_allele", variants),
    }


def in_file_order(joined: Joined) -> Ints:
    """As in the first study. Read as unsigned, the rows that it lacks come last."""
    return np.argsort(joined.rows[0].view(np.uint32), kind="stable")


def floats(values: Floats) -> pa.Array:
    return pa.array(values, pa.float64(), mask=np.isnan(values))


def _directions(signs: Ints) -> pa.Array:
    characters = np.ascontiguousarray(_SIGN_CHARACTERS[signs + 1])
    return pa.array(characters.view(f"S{signs.shape[1]}").ravel(), pa.binary()).cast(pa.string())


class HasTables(Protocol):
    """What `repliscan.run` returns, as the figures see it."""

    @property
    def tables(self) -> Tables: ...


Drawable = HasTables | Tables
