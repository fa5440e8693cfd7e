import gzip

import numpy as np
import pandas as pd
import pytest

import repliscan
from repliscan.pipeline.options import Options
from repliscan.pipeline.progress import SILENT
from repliscan.pipeline.reading import read_placed
from repliscan.pipeline.single import prepare
from tests.harmonise.test_keys import varied
from tests.harmonise.test_liftover import SHIFT
from tests.support import codes, studies_with_signals

VCF = "##fileformat=VCFv4.2\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\n"
FORMATS = {
    "bim": ("", "{CHR}\t{SNP}\t0\t{BP}\t{A1}\t{A2}\n"),
    "bim with spaces": ("", "chr{CHR} {SNP} 0.25 {BP} {A2} {A1}\n"),
    "pvar": ("#CHROM\tPOS\tID\tREF\tALT\n", "{CHR}\t{BP}\t{SNP}\t{A2}\t{A1}\n"),
    "dbSNP": (VCF, "NC_000001.10\t{BP}\t{SNP}\t{A2}\tTT,{A1}\t.\t.\tRS=1;FREQ=a:0.9,0.1|b:.,1\n"),
    "manifest": ("chrom,pos,ref,alt,varid,rsid\n", "{CHR},{BP},{A2},{A1},{CHR}:{BP},{SNP}\n"),
}


def map_of(study, style="bim"):
    header, line = FORMATS[style]
    return header + "".join(line.format(**row) for row in study.to_dict("records"))


def halves(first, second):
    return [first.drop(columns=["CHR", "BP"]), second.drop(columns="SNP")]


@pytest.mark.parametrize("style", FORMATS)
def test_ids_alone_meet_positions_alone(write, style):
    whole = varied()
    with pytest.raises(repliscan.DataError, match="--variant-map"):
        repliscan.run(halves(*whole))
    path = write(gzip.compress(map_of(whole[0], style).encode()))
    result = repliscan.run(halves(*whole), variant_map=path)
    pd.testing.assert_frame_equal(result.hits, repliscan.run(whole).hits)
    assert codes(result) == []
    assert result.summary["side_files"][0]["matched"] == 2000


def test_the_map_serves_ids_that_spell_sites_and_intervals(write):
    first, second = (s.drop(columns=["CHR", "BP"]) for s in varied())
    path, spelled = write(map_of(varied()[0])), second.assign(SNP="1:" + varied()[0].BP.astype(str))
    for studies, exclude in (([first, spelled], ()), ([first, second], "1:1-10000")):
        with pytest.raises(repliscan.DataError, match="--variant-map"):
            repliscan.run(studies, exclude=exclude)
        result = repliscan.run(studies, exclude=exclude, variant_map=path)
        assert result.summary["n_tested"] == 2000 - bool(exclude)


def filled(write, study, entries):
    path = write(VCF + "".join("\t".join([*e.split(), *"..."]) + "\n" for e in entries), "map.vcf")
    study = read_placed([write(study)], Options(variant_map=path), 1, SILENT).studies[0]
    return study, study.ids(np.arange(len(study))).to_pylist()


def test_alleles_choose_the_id(write):
    study, ids = filled(
        write,
        "CHR POS REF ALT P\n1 5 A G .1\n1 5 A C .1\n1 6 A AT .1\n1 6 AT A .1\n"
        "1 7 A G .1\n1 8 A G .1\n1 9 A G .1\n",
        [
            *("1 5 rs1 A G", "1 5 rs2 A T,C", "1 6 rs3 AT A", "1 6 rs4 A AT"),
            *("1 7 rs5 A C", "1 8 rs6 A G", "1 8 rs7 A G", "1 9 rs8 T C", "1 9 rs9;rs10 A G"),
        ],
    )
    assert ids == ["rs1", "rs2", "rs4", "rs3", None, None, "rs9"]
    assert study.notes == {"id_from_map": 5, "not_in_map": 2}


def test_an_id_gets_one_position_or_none(write):
    study, _ = filled(
        write,
        "SNP A1 A2 P\nrs1 A G .1\nrs2 A G .1\nrs3 A G .1\nrs4 A G .1\n",
        ["1 5 rs1 G A", "NW_003315905.1 9 rs1 G A", "X 6 rs2 A G", "Y 7 rs2 A G", "1 8 rs3 A C"],
    )
    assert study.pos.tolist() == [5, 0, 0, 0]


def test_a_map_on_another_build_is_refused_and_a_liftover_mends_it(write):
    whole = varied()
    chain = write(SHIFT.replace("+ 7 30000007", "+ 10000 30010000"), "chain")
    path = write(map_of(whole[0].assign(BP=whole[0].BP + 10_000)))
    partly = whole[1].assign(SNP=whole[1].SNP.where(whole[1].index > 5, "."))
    for second in (halves(*whole)[1], partly):
        studies = [halves(*whole)[0], second]
        with pytest.raises(repliscan.DataError, match=r"another genome build.*--liftover"):
            repliscan.run(studies, variant_map=path)
        result = repliscan.run(studies, variant_map=path, liftover=f"2:{chain}")
        assert result.summary["n_tested"] == 2000


def test_a_study_with_no_positions_is_lifted_after_the_map(write):
    whole, chain = varied(), write(SHIFT, "chain")
    studies = halves(whole[0], whole[1].assign(BP=whole[1].BP + 7))
    with pytest.raises(repliscan.DataError, match=r"needs positions.*--variant-map"):
        repliscan.run(studies, liftover=f"1:{chain}")
    result = repliscan.run(studies, liftover=f"1:{chain}", variant_map=write(map_of(whole[0])))
    assert result.summary["n_tested"] == 2000
    both = [f"1:{chain}", f"2:{chain}"]
    result = repliscan.run(halves(*whole), liftover=both, variant_map=write(map_of(whole[0])))
    assert (result.summary["n_tested"], result.variants.pos.min()) == (2000, 10_007)


def test_a_map_that_has_next_to_none_of_the_sites_is_refused(write):
    whole = varied()
    with pytest.raises(repliscan.DataError, match="another genome build"):
        repliscan.run(
            halves(*whole), variant_map=write(map_of(whole[0].assign(BP=whole[0].BP + 7)))
        )


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("rs1\nrs2\n", "is not understood"),
        (VCF, "has no variants"),
        ("1 rs9999 0 5 A G\n", "has none of the IDs of study1"),
        ("1 rs1 0 5 A G\n1 rs2 0 6 A G\n1 rs3 0 x A G\n", "line 3"),
    ],
)
def test_a_bad_map_is_refused(write, text, words):
    with pytest.raises(repliscan.DataError, match=words):
        repliscan.run(halves(*varied()), variant_map=write(text))


def test_a_map_that_nothing_needs_is_said_to_be_unused(write):
    assert codes(repliscan.run(varied(), variant_map=write("1 rs1 0 5 A G\n"))) == ["map_unused"]


def test_an_arrays_own_ids_lead_to_positions(write):
    first, second = varied()
    first["SNP"] = "AX-" + first.SNP.str[2:]
    result = repliscan.run(halves(first, second), variant_map=write(map_of(first)))
    assert result.summary["n_tested"] == 2000


def test_a_vcf_with_samples_and_quotes(write):
    whole = varied(300)
    header = VCF.rstrip() + "\tFORMAT" + "".join(f"\tHG{k}" for k in range(300)) + "\n"
    tail = '\t.\tPASS\tNOTE="a, b";X=5"\tGT' + "\t0|1" * 300 + "\n"
    text = header + map_of(whole[0], "pvar").split("\n", 1)[1].replace("\n", tail)
    assert repliscan.run(halves(*whole), variant_map=write(text)).summary["n_tested"] == 300


def test_a_prepared_study_keeps_its_new_sites_ids_and_losses(write, tmp_path):
    first, second = varied()
    chain = write(
        SHIFT.replace("0 30000000 chr1", "15000 30015000 chr1").replace(
            "+ 7 30000007", "+ 15007 30015007"
        ),
        "chain",
    )
    second = write(second.drop(columns="SNP").assign(BP=second.BP - 7), "second.tsv")
    options = {"liftover": f"second:{chain}", "variant_map": write(map_of(first[::2]))}
    out = tmp_path / "second.parquet"
    prepare(str(second), str(out), Options(**options))
    direct, stored = repliscan.run([first, second], **options), repliscan.run([first, out])
    pd.testing.assert_frame_equal(stored.hits, direct.hits)
    assert stored.summary["studies"][1]["rows_dropped"] == {"unmapped": 1}
    assert stored.findings.joined.significant_lost()["reason"][-1].as_py() == "unmapped"


@pytest.mark.parametrize("written", ["2.2E+01", "2,20E+01", "2.200000e+01", "22.00"])
def test_a_chromosome_in_a_spreadsheets_number_format_is_its_number(write, written):
    studies = studies_with_signals()
    sites = studies[0][["SNP", "BP"]].assign(CHR=written)
    result = repliscan.run(
        [study.drop(columns=["CHR", "BP"]) for study in studies],
        method="maxp",
        variant_map=write(sites, "map.tsv"),
        genes=write(f"{written}\t0\t5\tA\n", "genes.txt"),
    )
    assert set(zip(result.hits.chrom, result.hits.nearest_gene, strict=True)) == {("22", "A")}
