"""Record the outputs of a spread of runs, to show that a change leaves results as they were.

python -m tests.recorded BEFORE          # on the old code
python -m tests.recorded AFTER BEFORE    # on the new code: lists what differs
"""

import json
import shlex
import sys
from pathlib import Path

import pandas as pd
from typer.testing import CliRunner

from repliscan.cli.app import app

ROOT = Path(__file__).resolve().parent.parent
PUBLIC = (ROOT.parent / "shared/data").resolve()
STUDIES = {
    "simulated": "{test}/eas.tsv {test}/eur.tsv",
    "three": "{test}/format_1/a.parquet {test}/format_1/b.parquet {test}/format_1/c.parquet",
    "height": "{real}/height_chr22/ukb_height_chr22.fastGWA.gz "
    "{real}/height_chr22/GIANT_HEIGHT_chr22.with_header.tsv.gz",
    "bmi": "{real}/bmi_chr22/EAS_BMI.txt.gz {real}/bmi_chr22/GIANT_BMI_chr22.with_header.tsv.gz",
    "glucose": "{real}/glucose_metal/DGI_three_regions.txt {real}/glucose_metal/magic_SARDINIA.tbl "
    "{real}/glucose_metal/MAGIC_FUSION_Results.txt.gz",
    "diabetes": "{real}/overlap_t2d_chr22/T2D_y_lab.txt.gz "
    "{real}/overlap_t2d_chr22/T2D_yhat_lab.txt.gz",
    "mice": "{real}/mouse_cd8/cohort_A.tsv.gz {real}/mouse_cd8/cohort_B.tsv.gz",
}
RUNS = [
    ("simulated", "--all --meta --genes {test}/genes.gtf --catalog {test}/known_snps.txt"),
    ("simulated", "--level locus --all --text"),
    ("simulated", "--level region --all"),
    ("simulated", "--same-direction --match position --exclude 6:25000000-34000000"),
    ("simulated", "--method two-stage"),
    ("three", ""),
    ("three", "--at-least 2 --meta"),
    ("three", "--method signed"),
    ("height", "--all --genes {reference}/annotation/Homo_sapiens.GRCh37.75.chr22.gtf.gz"),
    ("height", "--level locus --ld-reference {reference}/panels/1000G_eur_chr22 --all"),
    ("height", "--method signed --ld-scores {reference}/ldscores_eur"),
    ("height", "--level region --regions {reference}/blocks/ldetect_EUR_GRCh37.bed"),
    ("height", "--method conjfdr --liftover 1:{reference}/annotation/hg19ToHg38.over.chain.gz"),
    ("bmi", "--meta"),
    ("glucose", "--method joint"),
    ("diabetes", ""),
    ("mice", "--level locus"),
]


def record(folder):
    places = {"test": ROOT / "testdata", "real": PUBLIC / "studies"}
    places["reference"] = PUBLIC / "reference"
    for number, (name, options) in enumerate(RUNS):
        if "{real}" in STUDIES[name] and not PUBLIC.is_dir():
            continue
        words = shlex.split(f"run {STUDIES[name]} {options} --no-report --out")
        words = [word.format(**places) for word in words] + [str(folder / f"{number}_{name}")]
        finished = CliRunner().invoke(app, words, catch_exceptions=False)
        if finished.exit_code:
            print(f"{number}_{name} failed: {finished.output}")


def changed_keys(before, after, path=""):
    """Paths and sizes of files differ between checkouts. New keys are no change."""
    if isinstance(before, list) and isinstance(after, list) and len(before) == len(after):
        before, after = dict(enumerate(before)), dict(enumerate(after))
    if isinstance(before, dict) and isinstance(after, dict):
        for key in before.keys() - {"path", "command", "outputs"}:
            yield from changed_keys(before[key], after.get(key, "gone"), f"{path}.{key}")
    elif before != after:
        yield f"{path}: {str(before)[:90]} -> {str(after)[:90]}"


def differences(before, after):
    if not after.exists():
        return ["gone"]
    if before.suffix == ".json":
        return sorted(changed_keys(*(json.loads(path.read_bytes()) for path in (before, after))))
    old, new = pd.read_parquet(before), pd.read_parquet(after)
    if len(old) != len(new):
        return [f"{len(old)} -> {len(new)} rows"]
    return [name for name in old if name not in new or not old[name].equals(new[name])]


if __name__ == "__main__":
    now, *earlier = map(Path, sys.argv[1:])
    record(now)
    for then in earlier:
        for path in sorted([*then.rglob("*.parquet"), *then.rglob("*.json")]):
            if found := differences(path, now / path.relative_to(then)):
                print(f"{path.relative_to(then)}: {'; '.join(found)}")
