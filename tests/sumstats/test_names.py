"""Columns are found by the words in their names, and come with the p-value of their own test."""

import numpy as np
import pytest

from repliscan import DataError
from repliscan.pipeline.options import Options
from repliscan.pipeline.single import inspect
from tests.sumstats.reading import codes_of, follow, read, read_all, sheet
from tests.support import rows, studies_with_signals

# In each, T raises the trait by 0.25 against C at rs7, with SE 0.1 and p = 0.0124.
VARIANT = "SNP=rs7 | EA=T | OA=C | "
TEST = " | Beta=0.25 | SE=0.1 | P=0.0124"
LAYOUTS = [
    VARIANT + "Effect_Beta=0.25 | StdErr=0.1 | Pvalue=0.0124",
    VARIANT + "β=0.25 | s.e.=0.1 | P value=0.0124",
    VARIANT + "Effect size (beta)=0.25 | Standard error (SE)=0.1 | P-value (association)=0.0124",
    VARIANT + "BETA_fathers_age=0.25 | SE_fathers_age=0.1 | P=0.0124",
    VARIANT + "betaMeta=0.25 | SE=0.1 | P=0.0124",
    VARIANT + "GWAS_Effect=0.25 | GWAS_StdErr=0.1 | P=0.0124",
    VARIANT + "ALL.FIXED.BETA=0.25 | SE.FIXED.ALL=0.1 | ALL.FIXED.PVAL=0.0124",
    VARIANT + "log(OR)=0.25 | SE of log(OR)=0.1 | P=0.0124",
    VARIANT + "OR (log)=0.25 | SE=0.1 | P=0.0124",
    VARIANT + "Per-allele odds ratio=1.284025 | SE=0.1 | P=0.0124",
    VARIANT + "Effect (OR)=1.284025 | OR_95L=1.055488 | OR_95U=1.562046 | P=0.0124",
    VARIANT + "OR=1.284025 | 95% CI=(1.055488–1.562046) | P=0.0124",
    VARIANT + "OR (95% CI)=1.284025 (1.055488–1.562046) | P=0.0124",
    VARIANT + "HR [95% CI]=1·284025 [1·055488 to 1·562046]* | P=1·24 × 10⁻²",
    VARIANT + "OR=1.284025 (95% CI: 1.055488, 1.562046)",
    VARIANT + "Effect (95% CI)=1.284025 (1.055488-1.562046) | P=0.0124",
    "SNP=rs7 | EA=T* | OA=Ｃ | Beta=0.25 | (SE)=(0.1) | P=0.0124",
    VARIANT + "Beta (SE)=0.25 (0.1) | P=0.0124",
    VARIANT + "β ± s.e.m.=0.25 ± 0.1 | P=0.0124",
    VARIANT + "Beta (95% CI)=0.25 (0.0540036; 0.4459964) | P=0.0124 | P het=0.5",
    VARIANT + "Beta_cond=9 | Beta_BMI=0.25 | SE=0.1 | P=0.0124 | FreqSE=0.3",
    "Lead SNP=rs7 | Proxy SNP=rs8 | Allele (effect)=T | Allele (other)=C" + TEST,
    "rsID=rs7 | Coded=T | Non_coded=C" + TEST,
    "rsID=rs7 | A1 (non-effect)=C | A2 (effect)=T" + TEST,
    "rsID=rs7 | Effect=T | Other=C" + TEST,
    "rsID=rs7 | BMI-increasing allele=T | Reference allele=C" + TEST,
    "rsID=rs7 | A1=C | A2=T | Beta_A2=0.25 | SE=0.1 | P=0.0124",
    "rsID=rs7 | Major allele=C | Minor allele=T | Beta (minor)=0.25 | SE=0.1 | P=0.0124",
    "rsID=rs7 | Risk allele=T | Alleles=C/T" + TEST,
    "SNP=rs7 | EA/OA=T/C" + TEST,
    "SNP=rs7 | NEA/EA=C/T" + TEST,
    "SNP=rs7 | Alleles (effect/non-effect)=[T/C]" + TEST,
    "SNP=rs7 | Risk/other allele=t/c" + TEST,
    "SNP=rs7 | Ref>Alt=C>T" + TEST,
    "SNP=rs7 | A1/A2=T / C" + TEST,
    "assay.name=rs7 | alleles=C/T | effect=0.25 | stderr=0.1 | pvalue=0.0124 | dose.b.0=0.3",
    VARIANT + "Beta_BMI=0.25 | StdErr_BMI=0.1 | P_BOLT=0.0124",
    "SNP=rs7 | Allele1=T | Allele2=C | Beta_2=0.25 | SE_2=0.1 | P_2=0.0124",
    "SNP=rs7 | A1=T | A2=C | Trait-increasing allele=C" + TEST,
    "SNP=rs7 | REF=T | ALT=C | Effect allele (EA)=T" + TEST,
    # A format whose own column is absent.
    "SNP=rs7 | A1=T | A2=C | Z=-9 | BETA=0.25 | SE=0.1 | mtag_pval=0.0124",
    "MarkerName=rs7 | EA=T | NEA=C | beta_0=9 | beta=0.25 | se=0.1 | P-value_association=0.0124",
    "rsid=rs7 | alleleA=C | alleleB=T | beta=0.25 | se=0.1 | frequentist_add_pvalue=0.0124",
]


def variant_of(path, *columns):
    row = rows(path, *columns).iloc[0]
    return row.snp, row.effect_allele, row.other_allele, row.beta, row.se, row.p


EXPECTED = ("rs7", "T", "C", *(pytest.approx(value, rel=2e-3) for value in (0.25, 0.1, 0.0124)))


@pytest.mark.parametrize("cells", LAYOUTS)
def test_each_layout_gives_the_same_variant(write, cells):
    path = write(sheet(cells))
    assert variant_of(path) == EXPECTED
    assert "effects_unread" not in codes_of(read(path))


@pytest.mark.parametrize(
    ("first", "second", "p"),
    [
        ("c_onco_beta c_onco_se c_onco_P1df", "c_onco_all_beta c_onco_all_se c_onco_all_P1df", 2),
        ("onco2_beta onco2_se onco2_P1df_Wald", "icogs2_beta icogs2_se icogs2_P1df_LRT", 2),
        ("Beta SE P", "Beta.1 SE.1 P.1", 2),
        ("Beta SE P", "Beta SE P", 2),
        ("BETA SE P", "rep_BETA SE_rep P(rep)", 2),
        ("b1 se1 p1", "b2 se2 p2", 2),
        ("beta_EA se_EA P_EA", "beta_AF se_AF P_AF", 2),
    ],
)
def test_a_p_brings_the_columns_of_its_block(write, first, second, p):
    right, wrong = "0.25 0.1 0.0124", "-9 9 0.3"
    for block, values in enumerate((f"{right} {wrong}", f"{wrong} {right}")):
        path = write(f"SNP EA OA {first} {second}\nrs7 T C {values}\n")
        assert variant_of(path, f"p={4 + 3 * block + p}") == EXPECTED


def test_a_block_takes_nothing_of_the_plain_p(write):
    path = write("SNP EA OA Beta SE N P P_replication P_GC\nrs7 T C 0.25 0.1 99 0.0124 0.5 0.02\n")
    study = read(path, columns="p=P_replication")
    assert (study.provenance.columns.keys() & {"beta", "se", "n"}, codes_of(study)) == (set(), [])
    assert read(path, columns="p=P_GC").effect[0] == 0.25


def test_the_frequency_of_a_block_is_its_controls(write):
    names = "af_cases_EUR af_controls_EUR af_controls_AFR pval_EUR pval_AFR"
    path = write(f"SNP {names}\nrs7 0.1 0.2 0.3 0.5 0.5\n")
    assert read(path, columns="p=pval_EUR", min_maf=0.15).allele_frequency[0] == 0.2


@pytest.mark.parametrize(
    ("cells", "named"),
    [
        (VARIANT + "slope=-0.25 | P=0.01", "slope"),
        (VARIANT + "beta_men=-0.25 | beta_women=0.3 | P=0.01", "beta_men, beta_women"),
        (VARIANT + "Beta/OR=1.25 | P=0.01", "Beta/OR"),
        ("SNP=rs7 | Minor=T | Major=C | Beta=0.25 | P=0.01", "Minor, Major"),
        ("SNP=rs7 | Alleles=T/C | Beta=0.25 | P=0.01", "first or the second in Alleles"),
    ],
)
def test_an_unread_effect_is_named_with_a_remedy_that_works(write, cells, named):
    path = write(sheet(cells))
    [caution] = read(path).cautions
    assert (caution.code, named in caution.message) == ("effects_unread", True)
    assert "effects_unread" in [
        found["code"] for found in inspect(str(path), Options())["warnings"]
    ]
    with pytest.raises(DataError, match=named) as refusal:
        read_all([path], same_direction=True)
    study = read(path, same_direction=True, **follow(refusal.value))
    assert (np.isfinite(study.effect[0]), study.effect_allele[0] > 0) == (True, True)
    assert codes_of(study) == []


@pytest.mark.parametrize(
    "cells", ["SNP=rs7 | P=0.1", VARIANT + "P=0.1 | Gene=FTO", VARIANT + "Beta=-1 | P=0.1"]
)
def test_a_bare_look_up_reads_without_fuss(write, cells):
    assert codes_of(read(write(sheet(cells)))) == []


def test_a_z_is_taken_by_a_word_of_its_name_only_if_it_gives_the_p():
    study = studies_with_signals(1, 200)[0]
    z, bare = study.BETA / study.SE, study.drop(columns=["BETA", "SE"])
    assert read(bare.assign(Z_meta=z)).provenance.columns["z"] == "Z_meta"
    assert codes_of(read(bare.assign(Z_selection=z[::-1].values))) == ["effects_unread"]


def test_an_effect_allele_of_another_analysis_is_not_preferred_to_a1(write):
    path = write(sheet("SNP=rs7 | A1=T | A2=C | eQTL_effect_allele=C" + TEST))
    with pytest.raises(DataError, match="eQTL_effect_allele, A1 could each"):
        read(path)
    assert variant_of(path, "effect_allele=A1") == EXPECTED
