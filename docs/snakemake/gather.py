"""One table of loci, and one line of counts and warnings, for each trait of the workflow."""

import json
import sys
from pathlib import Path

import pandas as pd

# Per-study columns have other names in each trait, and stay in the trait's own folder.
SHARED_COLUMNS = [
    *("locus", "chrom", "start", "end", "lead_snp", "n_hits", "pos", "effect_allele"),
    *("other_allele", "lfdr", "qvalue", "max_p", "direction", "nearest_gene", "gene_distance"),
    *("known", "cytoband"),
]


def describe(trait: str, path: str) -> dict[str, object]:
    summary = json.loads(Path(path).read_text())
    return {
        "trait": trait,
        "studies": ",".join(study["name"] for study in summary["studies"]),
        **{key: summary[key] for key in ("method", "alpha", "n_tested", "n_hits", "n_loci")},
        "warnings": ",".join(warning["code"] for warning in summary["warnings"]),
    }


job = snakemake  # noqa: F821 (Snakemake defines it)
with open(job.log[0], "w") as sys.stderr:
    traits = pd.DataFrame(map(describe, job.params.traits, job.input.summaries))
    traits.to_csv(job.output.traits, sep="\t", index=False)
    tables = [pd.read_parquet(path, columns=SHARED_COLUMNS) for path in job.input.loci]
    loci = pd.concat(tables, keys=job.params.traits, names=["trait"]).reset_index("trait")
    loci.merge(traits[["trait", "studies"]]).to_parquet(job.output.loci, index=False)
    print(f"{len(loci):,} loci in {len(traits):,} traits", file=sys.stderr)
sys.stderr = sys.__stderr__
