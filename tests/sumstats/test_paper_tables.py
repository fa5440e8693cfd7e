"""A table as a journal prints it, or as its supplement holds it."""

import re
import shlex

import openpyxl
import pandas as pd
import pytest
from openpyxl.cell.rich_text import CellRichText, TextBlock
from openpyxl.cell.text import InlineFont

from repliscan import DataError
from repliscan.sumstats.embedded import split_interval
from repliscan.tabular.patterns import files_of
from tests.sumstats.reading import follow, read, read_all, sheet


@pytest.mark.parametrize(
    "text",
    [
        *("6.1 × 10−09", "6.1×10⁻⁹", "6.1x10-9", "6.1 X 10^-9", "6.1*10**-9", "6.1×10^(–9)"),
        *("6·1×10–9", "6.1·10-9", "6,1 × 10−9", "6.1E−09", "6.1 E-09", "6.1\u2009×\xa010 − 9"),
        *(r"$6.1\times10^{-9}$", "6.1 × 10<sup>-9</sup>", "6.1×10⁻⁹ᵃ", "6.1e-9**", "6.1×10−9 b"),
        *("61 × 10⁻¹⁰", "６．１ｅ－９"),
    ],
)
def test_a_p_in_any_spelling(write, text):
    assert read(write(sheet(f"SNP=rs1 | P={text}"))).p[0] == pytest.approx(6.1e-9)


@pytest.mark.parametrize(
    ("text", "packed"), [("10⁻⁹", 1e-9), ("0.05¹", 0.05), ("1×10−400", -400), ("<1×10⁻³⁰", 1e-30)]
)
def test_powers_footnotes_and_bounds(write, text, packed):
    assert read(write(sheet(f"SNP=rs1 | P={text}"))).p[0] == pytest.approx(packed, rel=1e-9, abs=0)


@pytest.mark.parametrize("text", ["10-9", "6.1 × 109", "6.1 × 10?9", "<0.05", "NS"])
def test_what_is_no_clear_number_is_refused(write, text):
    with pytest.raises(DataError, match="line 3: column P"):
        read(write(f"SNP\tP\nrs1\t0.5\nrs2\t{text}\n"))


@pytest.mark.parametrize(
    ("text", "bounds"),
    [
        ("(-0.07--0.03)", ("-0.07", "-0.03")),
        ("−0.07–0.03", ("−0.07", "0.03")),
        ("-0.07 - 0.03", ("-0.07 ", " 0.03")),
        ("-0.07 -0.03", ("-0.07", "-0.03")),
        ("1,08-1,16", ("1,08", "1,16")),
        ("1e-3-2e-3", ("1e-3", "2e-3")),
        ("0,01", ("", "")),
    ],
)
def test_a_dash_between_bounds_is_told_from_a_minus(text, bounds):
    assert split_interval(text) == bounds


ROW = "rs7,T,C,−0.5,0.2,1e-9,0.25,0.1,0.0124"
HEADERS = {
    "labels above": ",,,Discovery,,,Replication,,\nSNP,EA,OA,Beta,SE,P,Beta,SE,P",
    "merged down": "SNP,EA,OA,Discovery,,,Replication,,\n,,,Beta,SE,P,Beta,SE,P",
    "all grouped": "Variant,Allele,,Stage 1 (N=90),,,Stage 2 (P<0.05),,\n"
    "SNP,Effect,Other,Beta,SE,P,Beta,SE,P",
    "centred": ",,,,Discovery,,,Replication,\nSNP,EA,OA,Beta,SE,P,Beta,SE,P",
    "repeated": ",,,UKB,UKB,UKB,MVP,MVP,MVP\nSNP,EA,OA,Beta,SE,P,Beta,SE,P",
    "other names": ",,,Discovery,,,Replication,,\nSNP,EA,OA,Z,Info,P,β,s.e.,P-value",
}


@pytest.mark.parametrize("way", HEADERS)
def test_a_table_given_twice_gives_each_block(write, way):
    path = write(f"Table 4. Lead SNPs,,,,,,,,\n{HEADERS[way]}\n{ROW}\n")
    first, second = read_all([path, path], columns=["1:p=6", "2:p=9"], same_direction=True)
    assert (first.effect[0], first.p[0]) == (-0.5, 1e-9)
    assert (second.effect[0], second.se[0], second.p[0], len(second)) == (0.25, 0.1, 0.0124, 1)
    with pytest.raises(DataError, match="could each be the p column") as refusal:
        read(path)
    assert read(path, **follow(refusal.value)).effect[0] == -0.5


def test_statistics_may_stand_above_the_cohorts(write):
    path = write("SNP,EA,Beta,,P,\n,,UKB,MVP,UKB,MVP\nrs7,T,-0.5,0.25,1e-9,0.01\n")
    assert read(path, columns="p=P MVP").effect[0] == 0.25
    frame = pd.read_csv(write(f"{HEADERS['repeated']}\n{ROW}\n"), header=[0, 1])
    assert read(frame, columns="p=MVP: P").effect[0] == 0.25


def test_a_lone_effect_beside_two_columns_called_p_is_not_guessed(write):
    study = read(write("SNP EA P Beta P\nrs7 T 1e-9 -0.25 0.01\n"), columns="p=5")
    assert (study.effect.is_present, study.cautions[0].code) == (False, "effects_unread")


@pytest.mark.parametrize(
    "cells",
    [
        "Chr:Pos (hg19)=chr2:1,500,000",
        "Position (GRCh37)=2:1500000",
        "chr_pos_(b37)=2:1500000",
        "Chr.=2 | Position (bp, build 37)=1,500,000 | Gene position=9",
    ],
)
def test_a_site_as_papers_write_it(write, cells):
    study = read(write(sheet(f"SNP=rs7† | {cells} | P=0.1")))
    assert (study.key[0], study.pos[0], study.provenance.build) == (7, 1_500_000, "GRCh37")


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.active.append(["Supplementary tables", "See the paper's Table 1"])
    for title, lines in sheets.items():
        page = book.create_sheet(title.replace("_", " "))
        for line in lines:
            page.append(line)
    book.save(path)
    return path


def test_a_workbook_is_read_with_its_raised_exponents_and_footnotes(tmp_path):
    def raised(text, above):
        return CellRichText(text, TextBlock(InlineFont(vertAlign="superscript"), above))

    lines = [["Table S4"], [], ["SNP", "EA/OA", "Beta", raised("P", "a")]]
    lines += [[raised("rs7", "1"), "T/C", -0.25, raised("6.1 × 10", "−9")]]
    lines += [["rs8", "A/G", raised("0.10", "2"), 1e-12], [], ["EA, effect allele."]]
    study = read(workbook(tmp_path / "supp.xlsx", S4=lines))
    assert (study.key.tolist(), study.p.tolist()) == ([7, 8], [6.1e-9, 1e-12])
    assert study.effect[:].tolist() == [-0.25, 0.1]


def test_of_several_tables_a_sheet_is_named(tmp_path):
    tables = {f"Table_{k}": [["SNP", "P"], ["rs7", k / 10]] for k in (1, 2)}
    path = workbook(tmp_path / "supp.xlsx", **tables)
    for given in (path, f"{path}#Table 3"):
        with pytest.raises(DataError, match="Table 1, Table 2") as refusal:
            read(given)
    offered = shlex.split(re.search("as in (.*)\\.", str(refusal.value))[1])[0]
    assert files_of(offered) == [str(path)]  # so that no output replaces it
    assert [study.p[0] for study in read_all([f"{path}#Table 1", f"{path}#table 2"])] == [0.1, 0.2]
    with pytest.raises(DataError, match="Table 1, Table 2") as refusal:
        read(path)
    assert read(shlex.split(re.search("as in (.*)\\.", str(refusal.value))[1])[0]).p[0] == 0.1


@pytest.mark.parametrize("separator", ["\t", ",", ", ", ";"])
def test_names_with_spaces_and_footnotes_do_not_confuse_the_sniffer(write, separator):
    lines = [["Lead SNP", "EA/OA", "OR (95% CI)", "P"], ["rs7", "T/C", "2 (1–4)", "1 × 10−9"]]
    notes = "Abbreviations: EA, effect allele.\n* P < 0.05\n"
    study = read(write("".join(separator.join(line) + "\n" for line in lines) + notes))
    assert (study.key.tolist(), study.p.tolist(), study.rows_read) == ([7], [1e-9], 1)
