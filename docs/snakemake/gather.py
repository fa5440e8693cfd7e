"""All traits' loci and discoveries in a table each, and a line of counts and warnings for each."""

import csv
import json
import sys
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

# Per-study columns have other names in each trait, and stay in the trait's own folder.
SHARED_COLUMNS = [
    *("locus", "chrom", "start", "end", "lead_snp", "n_hits", "pos", "effect_allele"),
    *("other_allele", "lfdr", "qvalue", "max_p", "direction", "nearest_gene", "gene_distance"),
    *("known", "cytoband", "locus_lfdr", "locus_qvalue", "pp_distinct", "nearest_coding_gene"),
]
META_COLUMNS = ["beta_meta", "se_meta", "p_meta", "neglog10p_meta", "p_het", "i2"]
LOOK_UP_COUNTS = ["replicated", "nearby", "opposite", "absent", "undecided", "untested"]


def describe(trait: str, path: str) -> dict[str, object]:
    summary = json.loads(Path(path).read_text(encoding="utf-8"))
    return {
        "trait": trait,
        "studies": ",".join(study["name"] for study in summary["studies"]),
        **{key: summary[key] for key in ("method", "alpha", "n_tested", "n_hits", "n_loci")},
        "warnings": ",".join(warning["code"] for warning in summary["warnings"]),
        **{key: summary[key] for key in ("level", "n_loci_significant", "estimated_fdr")},
        "background": (summary["background"] or {}).get("source"),
        "design": summary["design"],
        **{key: sum(pair[key] for pair in summary["replication"]) for key in LOOK_UP_COUNTS},
    }


def loci_of(trait: dict[str, object], path: str) -> pa.Table:
    loci = pq.read_table(path).replace_schema_metadata()
    loci = loci.select(SHARED_COLUMNS + META_COLUMNS * ("i2" in loci.column_names))
    name, studies = (pa.repeat(trait[key], len(loci)) for key in ("trait", "studies"))
    return loci.add_column(0, "trait", name).append_column("studies", studies)


def discoveries_of(trait: dict[str, object], path: str) -> pa.Table:
    discoveries = pq.read_table(path).replace_schema_metadata()
    return discoveries.add_column(0, "trait", pa.repeat(trait["trait"], len(discoveries)))


job = snakemake  # noqa: F821 (Snakemake defines it)
with open(job.log[0], "w") as sys.stderr:
    traits = list(map(describe, job.params.traits, job.input.summaries))
    with open(job.output.traits, "w", newline="") as file:
        writer = csv.DictWriter(file, list(traits[0]), delimiter="\t", lineterminator="\n")
        writer.writeheader()
        writer.writerows(traits)
    loci = pa.concat_tables(map(loci_of, traits, job.input.loci), promote_options="permissive")
    pq.write_table(loci, job.output.loci)
    discoveries = pa.concat_tables(map(discoveries_of, traits, job.input.discoveries))
    pq.write_table(discoveries, job.output.discoveries)
    print(f"{len(loci):,} loci in {len(traits):,} traits", file=sys.stderr)
sys.stderr = sys.__stderr__
