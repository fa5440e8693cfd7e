"""What became of each study's discoveries in each other study."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from repliscan.arrays import Bools, Floats, Ints, to_digits
from repliscan.errors import Caution
from repliscan.findings.annotator import Annotator
from repliscan.findings.discovery_leads import DiscoveryLeads, leads_of, loci_around
from repliscan.genome.intervals import locus_names
from repliscan.harmonise.diagnose.design import Choice, discoverers_of
from repliscan.harmonise.joined import Joined
from repliscan.harmonise.look_ups import LookUp, Observed, gains_between, with_proxies
from repliscan.harmonise.significant import Significant
from repliscan.side_files.panel import PanelVariants
from repliscan.stats.evidence import Evidence
from repliscan.stats.followup.curse import TrueSizes, true_sizes
from repliscan.stats.followup.rvalues import INDEPENDENT_TESTS
from repliscan.stats.followup.second_study import SecondStudy
from repliscan.stats.followup.verdicts import (
    ENOUGH_POWER,
    VERDICTS,
    Judgement,
    judge,
    needed_multiple,
)
from repliscan.stats.genome_loci import GenomeLoci
from repliscan.stats.methods.selective import is_overlap_sure, overlap_of
from repliscan.stats.numerics.normal import NOMINAL, size_of_z_at
from repliscan.stats.settings import Settings
from repliscan.sumstats.pvalues import unpack_neglog10, unpack_p
from repliscan.sumstats.study import GENOME_WIDE, Study
from repliscan.tabular.numbers import nullable

_ESTIMATES = ("beta_corrected", "power", "p_absent", "beta_expected", "z_expected", "z_replication")
# Those of a paper's table end at the verdict. These follow it.
_DETAILS = ("beta_expected", "z_expected", "z_replication", "neglog10p", "neglog10p_replication")


@dataclass(frozen=True)
class Discoveries:
    table: pa.Table  # a row for each discovery and other study
    pairs: list[dict[str, Any]]  # `replication` of summary.json

    def cautions(self) -> list[Caution]:
        table = self.table
        is_open = pc.and_(pc.is_valid(table["p_replication"]), pc.is_null(table["rvalue"]))
        if not (snps := list(dict.fromkeys(table["snp"].filter(is_open).to_pylist()))):
            return []
        more = f" and {len(snps) - 3:,} more" if len(snps) > 3 else ""
        message = (
            f"The direction of {', '.join(snps[:3])}{more} is unknown, so a discovery that would "
            "replicate is undecided. For A/T and C/G SNPs, give allele frequencies, or add "
            "--strand forward if the files are on one strand."
        )
        return [Caution("direction_unchecked", message)]


@dataclass(frozen=True)
class _Discovery:
    """One study's leads."""

    study: int
    leads: DiscoveryLeads
    rows: Ints
    observed: Observed
    sizes: TrueSizes
    tested: int


@dataclass(frozen=True)
class Inquiry:
    """All that the look-ups draw on."""

    joined: Joined
    significant: Significant
    evidence: Evidence
    loci: GenomeLoci | None
    settings: Settings
    choice: Choice | None
    annotator: Annotator
    panels: dict[str, PanelVariants]  # by study

    def discoveries(self) -> Discoveries:
        tables, pairs = [], []
        for j in discoverers_of(self.joined, self.choice):
            discovery = self._discovery(j)
            for k in np.delete(np.arange(len(self.joined.studies)), j).tolist():
                table, overall = self._look_up(discovery, k)
                tables.append(table)
                pairs.append(overall)
        return Discoveries(pa.concat_tables(tables), pairs)

    @cached_property
    def _locus(self) -> Ints:
        return loci_around(self.significant, self.joined, self.evidence.genome, self.loci)

    def _discovery(self, j: int) -> _Discovery:
        snps, study = self.significant.variants, self.joined.studies[j]
        threshold = self.settings.discovery_p
        window = self.evidence.genome.window if self.evidence.genome else 1
        leads = leads_of(snps, j, threshold, window, self._locus, self.loci)
        rows = snps.rows[j, leads.variants]
        observed = Observed.of(study, rows)
        tested = max(self.settings.tested or 0, len(study))
        if self.choice and not self.choice.is_look_up:
            tested = self.settings.tested or max(
                self.choice.whole_rows or INDEPENDENT_TESTS, tested
            )
            threshold = min(threshold, max(float(study.p.max()), GENOME_WIDE))
        sizes = true_sizes(observed.size, float(size_of_z_at(np.array(threshold))), tested)
        return _Discovery(j, leads, rows, observed, sizes, tested)

    def _look_up(self, discovery: _Discovery, k: int) -> tuple[pa.Table, dict[str, Any]]:
        snps, j = self.significant.variants, discovery.study
        is_cut = bool(self.choice and k in self.choice.cut)
        look_up = LookUp.of(snps, discovery.leads.variants, j, k)
        panel = self.panels.get(snps.names[k]) or self.panels.get(snps.names[j])
        if panel and not is_cut:  # in a cut study, a proxy would be present for its small p
            look_up = with_proxies(look_up, snps.studies[j], discovery.rows, snps.studies[k], panel)
        tested, nearby = look_up.tested, self._nearby(discovery, k)
        other = Observed.of(snps.studies[k], look_up.rows[tested], look_up.turns[tested])
        r = np.sqrt(np.nan_to_num(look_up.r2[tested], nan=1))
        first = Observed.of(snps.studies[j], discovery.rows[tested])
        agreement = first.sign * other.sign
        second = SecondStudy(
            discovery.sizes.take(tested),
            other.size * np.where(agreement == 0, 1, agreement),
            agreement != 0,
            overlap_of(self.evidence, (j, k)) * r,
            is_overlap_sure(self.evidence, (j, k)),
        )
        judged = judge(
            second,
            gains_between(first, other, r),
            unpack_p(first.p),
            discovery.tested,
            self.settings.alpha,
            nearby[tested] >= 0,
            followed_up=len(discovery.rows) if is_cut else None,
            has_signs=all(_is_signed(snps.studies[study]) for study in (j, k)),
        )
        verdict = np.full(len(discovery.rows), VERDICTS.index("untested"))
        verdict[tested] = judged.verdict
        numbers = _number_columns(discovery, other, judged, tested, self.settings.alpha)
        table = self._table(discovery, k, look_up, numbers, verdict, nearby)
        return table, self._overall(discovery, k, verdict, numbers["power"]) | judged.overall

    def _table(
        self,
        discovery: _Discovery,
        k: int,
        look_up: LookUp,
        numbers: dict[str, Floats],
        verdict: Ints,
        nearby: Ints,
    ) -> pa.Table:
        stand_ins = self.joined.studies[k].ids(np.maximum(look_up.rows, 0))
        is_nearby = verdict == VERDICTS.index("nearby")
        columns = {name: nullable(values) for name, values in numbers.items()}
        p_absent, details = columns.pop("p_absent"), {name: columns.pop(name) for name in _DETAILS}
        return pa.table(
            {
                **self._lead_columns(discovery, k),
                "proxy": _only(stand_ins, ~np.isnan(look_up.r2)),
                "r2_proxy": nullable(look_up.r2),
                **columns,
                "locus_qvalue": nullable(self._locus_qvalues(discovery)),
                "p_absent": p_absent,
                "verdict": pa.array(VERDICTS).take(verdict),
                "nearby_snp": _only(self.joined.ids(np.maximum(nearby, 0)), is_nearby),
                **details,
            }
        )

    def _locus_qvalues(self, discovery: _Discovery) -> Floats:
        qvalues = self.loci.qvalue if self.loci else np.zeros(0)
        return np.asarray(np.r_[qvalues, np.nan][discovery.leads.locus])

    def _nearby(self, discovery: _Discovery, k: int) -> Ints:
        """The SNP at which a lead's locus passes, if nominal in both and of one sign; else -1."""
        passes = self._locus_qvalues(discovery) <= self.settings.alpha
        nearby = np.full(len(passes), -1)
        if self.loci and passes.any():
            snps, pair = self.loci.lead[discovery.leads.locus[passes]], [discovery.study, k]
            is_nominal = (self.evidence.p[snps][:, pair] < NOMINAL).all(axis=1)
            agrees = self.evidence.scores.sign[:, snps][pair].prod(axis=0) >= 0
            nearby[passes] = np.where(is_nominal & agrees, snps, -1)
        return nearby

    def _lead_columns(self, discovery: _Discovery, k: int) -> dict[str, pa.Array]:
        """The alleles are the discovery study's, so that its effect is as it reported it."""
        snps, leads, rows = self.significant.variants, discovery.leads, discovery.rows
        study, lexicon = snps.studies[discovery.study], snps.lexicon
        chrom, pos = snps.chrom[leads.variants], snps.pos[leads.variants]
        return {
            "discovery": pa.repeat(study.name, len(rows)),
            "replication": pa.repeat(snps.names[k], len(rows)),
            "snp": study.ids(rows) if study.has_ids else snps.ids(leads.variants),
            "chrom": lexicon.chromosomes.decode(chrom),
            "pos": pa.array(pos.astype(np.int64), mask=pos == 0),
            "effect_allele": lexicon.alleles.decode(study.effect_allele[rows]),
            "other_allele": lexicon.alleles.decode(study.other_allele[rows]),
            "locus": locus_names(lexicon, chrom, leads.start, leads.end),
            **self.annotator.gene_columns(chrom, pos),
        }

    def _overall(
        self, discovery: _Discovery, k: int, verdict: Ints, power: Floats
    ) -> dict[str, Any]:
        is_untested = verdict == VERDICTS.index("untested")
        is_undecided = verdict == VERDICTS.index("undecided")
        passes = self._locus_qvalues(discovery) <= self.settings.alpha
        counts = np.bincount(verdict, minlength=len(VERDICTS)).tolist()
        return {
            "discovery": self.joined.names[discovery.study],
            "replication": self.joined.names[k],
            "n_leads": len(verdict),
            **dict(zip(VERDICTS, counts, strict=True)),
            "untested_in_passing_loci": int(np.count_nonzero(is_untested & passes)),
            "undecided_with_power": int(np.count_nonzero(is_undecided & (power >= ENOUGH_POWER))),
            "null_correlation": overlap_of(self.evidence, (discovery.study, k)),
        }


def _number_columns(
    discovery: _Discovery, other: Observed, judged: Judgement, tested: Ints, alpha: float
) -> dict[str, Floats]:
    """`other` and `judged` hold only the `tested` leads."""
    first, corrected = discovery.observed, discovery.sizes.corrected

    def of_leads(of_tested: Floats) -> Floats:
        values = np.full(len(corrected), np.nan)
        values[tested] = of_tested
        return values

    z_expected = of_leads(judged.gain) * corrected
    by_replication = of_leads(other.n) * needed_multiple(z_expected, len(tested), alpha)
    by_discovery = first.n * needed_multiple(corrected, len(tested), alpha)
    agreement = first.sign[tested] * other.sign
    unsigned = np.nan if agreement.any() else 1  # among signed z, a size would pass for a sign
    numbers = {
        "p": unpack_p(first.p),
        "beta": first.beta,
        "se": first.se,
        "beta_corrected": first.beta * corrected / first.size,
        "p_replication": of_leads(unpack_p(other.p)),
        "beta_replication": of_leads(other.beta),
        "se_replication": of_leads(other.se),
        "power": of_leads(judged.power),
        "n_needed": np.ceil(np.where(np.isnan(by_replication), by_discovery, by_replication)),
        "rvalue": of_leads(judged.rvalue),
        "p_absent": of_leads(judged.p_absent),
        "beta_expected": np.sign(first.beta) * z_expected * of_leads(other.implied_se),
        "z_expected": z_expected,
        "z_replication": of_leads(other.size * np.where(agreement == 0, unsigned, agreement)),
        "neglog10p": unpack_neglog10(first.p),
        "neglog10p_replication": of_leads(unpack_neglog10(other.p)),
    }
    return numbers | {name: to_digits(numbers[name], 6) for name in _ESTIMATES}


def _only(column: pa.Array, is_known: Bools) -> pa.Array:
    return pc.if_else(pa.array(is_known), column, None)


def _is_signed(study: Study) -> bool:
    return study.effect.is_present and bool(study.effect_allele.any())
