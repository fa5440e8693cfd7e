"""Results in other tools' formats: loci as BED, and the meta-analysis as GWAS-SSF."""

import json
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from repliscan.arrays import slices
from repliscan.findings.tables import ROWS_PER_GROUP, Tables, floats, identity_columns
from repliscan.genome.lexicon import chromosome_order
from repliscan.genome.sites import linear
from repliscan.version import GENERATOR_MARK, __version__


def bed_table(loci: pa.Table) -> pa.Table:
    """In genome order, counted from 0, and named by the lead."""
    sites = zip(loci["chrom"].to_pylist(), loci["start"].to_pylist(), strict=True)
    keys = [(chromosome_order(chrom or ""), start) for chrom, start in sites]
    loci = loci.take(np.array(sorted(range(len(keys)), key=keys.__getitem__), int))
    start = pc.max_element_wise(pc.subtract(loci["start"], 1), 0)
    name = pc.replace_substring_regex(loci["lead_snp"], r"\s", "_")
    return pa.table({"chrom": loci["chrom"], "start": start, "end": loci["end"], "name": name})


def ssf_tables(tables: Tables) -> Iterator[pa.Table]:
    """Every SNP that has a result, in genome order, in pieces. Those with no position come last."""
    joined, meta = tables.findings.joined, tables.meta
    assert meta
    lexicon = joined.lexicon
    numbers = {name: str(lexicon.autosomes + k) for k, name in enumerate(("X", "Y", "MT"), 1)}
    chromosomes = pa.array([numbers.get(c, c) or None for c in lexicon.chromosomes.names], "string")
    order = np.argsort(linear(lexicon.chromosome_ranks()[joined.chrom], joined.pos), kind="stable")
    for part in slices(len(order), ROWS_PER_GROUP):
        variants = order[part]
        pooled, names = meta.columns(variants), identity_columns(joined, variants)
        frequency, n = meta.frequency_and_n(variants)
        is_rsid = pc.match_substring_regex(names["snp"], r"^rs\d+$")
        effect = (
            {"beta": pooled["beta_meta"]} if meta.has_effects else {"z-score": pooled["z_meta"]}
        )
        columns = {
            "chromosome": chromosomes.take(joined.chrom[variants]),
            "base_pair_location": names["pos"],
            "effect_allele": names["effect_allele"],
            "other_allele": names["other_allele"],
            **{name: floats(values) for name, values in effect.items()},
            "standard_error": floats(pooled["se_meta"]),
            "effect_allele_frequency": floats(np.round(frequency, 6)),
            "p_value": floats(pooled["p_meta"]),
            "neg_log_10_p_value": floats(pooled["neglog10p_meta"]),
            "rsid": pc.if_else(is_rsid, names["snp"], None),
            "n": floats(np.round(n)),
            "snp": names["snp"],
            "p_het": floats(pooled["p_het"]),
            "i2": floats(pooled["i2"]),
            "n_studies": pooled["studies_meta"],
        }
        yield pa.table(columns).filter(pooled["studies_meta"] > 0)


def ssf_metadata(tables: Tables, file_name: str, md5: str) -> str:
    """What the run knows. The GWAS Catalog also wants the trait and the samples."""
    found = tables.findings
    fields = {
        "data_file_name": file_name,
        "data_file_md5sum": md5,
        "file_type": "GWAS-SSF v1.0",
        "genome_assembly": found.annotator.build,
        "coordinate_system": "1-based",
        "analysis_software": f"repliscan {__version__}",
        "is_harmonised": False,
        "is_sorted": True,
    }
    lines = [f"{key}: {json.dumps(value)}\n" for key, value in fields.items() if value is not None]
    return f"# {GENERATOR_MARK}\n" + "".join(lines)
