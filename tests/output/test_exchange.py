"""What meta.tsv.gz says of itself, and what the GWAS Catalog's validator says of it."""

import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

import repliscan
from tests.support import load, studies_with_signals, study_from_z

# By a column that GWAS-SSF v1.0 would find fault with, what is done to both studies.
CHANGES = {
    "nothing": lambda study: study,
    "beta": lambda study: study.assign(Z=study.BETA * 100).drop(columns=["BETA", "SE"]),
    "effect_allele_frequency": lambda study: study.assign(EAF=study.EAF.mask(study.index == 500)),
    "effect_allele": lambda study: study.assign(
        A1=study.A1.mask(study.index == 500, "I"), A2=study.A2.mask(study.index == 500, "D")
    ),
    "base_pair_location": lambda study: study.assign(BP=study.BP.mask(study.index == 500)),
    "chromosome": lambda study: study.assign(CHR=study.CHR.mask(study.index == 500, "GL000192.1")),
}
# The validator has its own environment, since it pins old versions of what repliscan needs.
VALIDATE = """
import json, pathlib, sys, yaml
from gwas_sumstats_tools.schema.metadata import SumStatsMetadata
from gwas_sumstats_tools.validate import validate
for path in sys.argv[1:]:
    SumStatsMetadata(**yaml.safe_load(open(path + "-meta.yaml")))
print(json.dumps([validate(pathlib.Path(path), minimum_rows=100)[0] for path in sys.argv[1:]]))
"""


def written(studies, folder, **options):
    options = {"method": "maxp", "background": "independent", "report": False} | options
    repliscan.run(studies, meta=True, all_variants=True, out=folder, **options)
    return folder / "meta.tsv.gz"


def metadata(path):
    return yaml.safe_load(Path(f"{path}-meta.yaml").read_text())


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    chrom = (np.arange(2000) % 23 + 1).astype(str)
    studies = [study.assign(CHR=chrom, N=1000, EAF=0.25) for study in studies_with_signals()]
    return {
        fault: written(list(map(change, studies)), tmp_path_factory.mktemp("meta"))
        for fault, change in CHANGES.items()
    }


def test_only_a_file_that_meets_the_standard_says_so(files):
    for fault, path in files.items():
        described = metadata(path)
        if fault == "nothing":
            assert (described["file_type"], "author_notes" in described) == ("GWAS-SSF v1.0", False)
        else:
            assert described["file_type"] == "non-GWAS-SSF"
            assert f" {fault} in " in described["author_notes"]
        assert described["samples"] == [{"sample_size": 2000}]
        assert (described["genome_assembly"], load(path).provenance.build) == ("NR", None)


def test_the_catalogs_validator_agrees(files):
    if not (command := shutil.which("gwas-ssf")):
        pytest.skip("gwas-sumstats-tools is not installed")
    python = Path(command).resolve().with_name("python")
    finished = subprocess.run(
        [python, "-c", VALIDATE, *files.values()], check=True, capture_output=True
    )
    verdicts = dict(zip(files, json.loads(finished.stdout.splitlines()[-1]), strict=True))
    del verdicts["beta"]  # version 1 refuses a z-score, and version 2 takes it
    assert [fault for fault, is_valid in verdicts.items() if is_valid] == ["nothing"]


def test_the_build_is_stated_without_any_annotation(tmp_path):
    studies = [study.assign(BP=study.BP + 229_100_000) for study in studies_with_signals()]
    assert metadata(written(studies, tmp_path))["genome_assembly"] == "GRCh37"


@pytest.mark.parametrize(("correlation", "n"), [(0, 50_000), (0.5, 40_000), (-0.2, 50_000)])
def test_people_in_two_studies_count_once(tmp_path, write, correlation, n):
    """A correlation of 0.5 is what comes of the smaller study being part of the larger."""
    z = np.random.default_rng(0).standard_normal((2, 500))
    studies = [study_from_z(z[0], N=10_000), study_from_z(z[1], N=40_000)]
    studies[0].loc[0, "N"] = np.nan
    background = write(f"study1 study2\n1 {correlation}\n{correlation} 1\n")
    table = pd.read_csv(written(studies, tmp_path / "out", background=background), sep="\t")
    assert (np.isnan(table.n[0]), set(table.n[1:])) == (True, {n})
