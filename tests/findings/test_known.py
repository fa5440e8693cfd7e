import pandas as pd
import pytest

import repliscan
from tests.findings.support import by_position, run, two_studies
from tests.support import codes


def catalog(write, shift=0):
    rows = [
        ("Height", "rs10", "1", 100_000),
        ("Height", "rs180", "1", 1_800_000),
        ("Height", "rs7000001", "1", 4_000_100),  # in no study
        ("Gout", "rs400", "1", 4_000_000),
    ]
    lines = [f"{trait}\t{chrom}\t{pos + shift}\t{snp}\n" for trait, snp, chrom, pos in rows]
    pair = "Height\t2;2\t5;6\trs7000002; rs7000003\n"
    return write("DISEASE/TRAIT\tCHR_ID\tCHR_POS\tSNPS\n" + "".join(lines) + pair, "catalog.tsv")


def test_catalog_on_the_same_build(write):
    result = run(catalog=catalog(write), traits=["height"])
    assert by_position(result.hits, "known") == ["reported"] + ["known_locus"] * 3
    assert by_position(result.loci, "known") == ["reported", "known_locus", "known_locus"]
    assert codes(result) == []


def test_catalog_on_another_build_is_placed_by_rsid_and_says_so(write):
    result = run(catalog=catalog(write, shift=70_000), traits=["height"])
    assert by_position(result.hits, "known") == ["reported", "known_locus", "known_locus", "new"]
    assert codes(result) == ["catalog_build_mismatch"]


def test_genes_on_another_build_are_refused(write):
    genes = write("#!genome-build GRCh38.p14\n" + "1\t0\t5\tA\n")
    with pytest.raises(repliscan.DataError, match="is on GRCh38, and study1 is on a build other"):
        run(genes=genes, catalog=catalog(write, shift=70_000))


def test_a_plain_list_needs_no_positions(write):
    known = write("SNP\nrs200\n1:4000000\n")
    assert by_position(run(catalog=known).hits, "known") == ["new", "new", "reported", "reported"]
    hits = run(
        [study.drop(columns=["CHR", "BP"]) for study in two_studies()], catalog=known
    ).hits.set_index("snp")
    assert hits.known["rs200"] == "reported"
    assert pd.isna(hits.known["rs10"])


LISTS = {
    "download as csv": "DISEASE/TRAIT,CHR_ID,CHR_POS,SNPS,SNP_ID_CURRENT\n"
    '"a, b",1,2000000,rs9999,200',
    "export": "riskAllele\tpValue\ttraitName\tlocations\nrs200-G\t2E-12\tT\t1:2000000\n"
    "HLA-B*08:01-?\t1E-9\tT\t-",
    "older export": "Variant and risk allele,P-value,Location\nrs200-<b>?</b>,2 x 10-8,1:2000000",
    "haplotype": "riskAllele\tlocations\nrs9999-A, rs200-G\t1:2000000,1:2000500",
    "last column": "CHR\tBP\tSNP\n1\t2000000\trs200",
    "unknown names": "near\tbest\nFTO\trs200",
    "numbered": "ID,lead\n1,rs200",
    "no header": "FTO 1e-9 rs200",
    "pairs": "chr1 2,000,000",
    "named pairs": "position;gene;chromosome\n2000000;FTO;1",
    "bim": "1\tAX-1\t0\t2000000\tA\tG",
    "vcf": "##fileformat=VCFv4.2\n#CHROM\tPOS\tID\tREF\tALT\n1\t2000000\t.\tA\tG",
    "bed": "chr1\t1999999\t2000000",
    "several in a cell": "SNP\tgene\nrs201; rs200\tFTO",
    "id, chromosome, position": "rs9998,X,5\nrs9999,1,2000000",
    "one line": "rs200, rs201",
    "site": "chr1_2000000_G_A_b37",
}


@pytest.mark.parametrize("kind", LISTS)
def test_each_kind_of_list(write, kind):
    result = run(catalog=write(LISTS[kind]))
    assert by_position(result.hits, "known") == ["new", "new", "reported", "new"]
    assert result.summary["side_files"][0]["matched"] >= 1


def test_known_loci_as_intervals(write):
    hits = run(catalog=write("chr1\t1000000\t1500000\n")).hits
    assert by_position(hits, "known") == ["new", "new", "known_locus", "new"]


def test_traits_filter_any_table_that_has_them(write):
    known = write("rsid,trait\nrs200,Height\nrs400,Gout\n")
    hits = run(catalog=known, traits=["gout"]).hits
    assert by_position(hits, "known") == ["new", "new", "new", "reported"]
    with pytest.raises(repliscan.DataError, match="no trait that contains 'acne'"):
        run(catalog=known, traits=["acne"])
    with pytest.raises(repliscan.UsageError, match="needs a column of traits"):
        run(catalog=write("rs200\n"), traits=["gout"])


@pytest.mark.parametrize(
    "content",
    [
        "rs9998\nrs9999\n",
        "TCF7L2\nSLC30A8\n",
        "".join(f"1:{k * 10_000 + 77 * bool(k - 10)}\n" for k in range(1, 100)),  # one by chance
        "SNPS\tCHR_ID\tCHR_POS\nrs9999\t1\t2000000\n",  # nothing shows the studies' build
    ],
)
def test_no_hit_is_new_on_a_catalog_that_matches_nothing(write, content):
    result = run(catalog=write(content))
    assert result.hits.known.isna().all()
    assert result.loci.known.isna().all()
    assert "catalog_unmatched" in codes(result)


def test_a_list_that_is_mostly_unplaced_says_so(write):
    assert codes(run(catalog=write("rs200\nrs9998\nrs9999\n"))) == ["catalog_partly_placed"]


def test_a_list_on_another_build_is_placed_by_its_ids_alone(write):
    result = run(catalog=write("SNP CHR BP\nrs200 1 100000\nrs9999 1 4000000\n"))
    assert by_position(result.hits, "known") == ["new", "new", "reported", "new"]
    assert codes(result) == ["catalog_build_mismatch"]


@pytest.mark.parametrize("shift", [0, 3_000_000])
def test_a_listed_snp_that_the_first_study_lacks_is_placed(write, shift):
    first, second = two_studies()
    studies = [first[first.SNP != "rs190"], second.assign(BP=second.BP + shift)]
    hits = run(studies, catalog=write("rs190\n")).hits
    assert by_position(hits, "known") == ["new", "new", "known_locus", "new"]


def test_a_significant_snp_that_a_filter_took_is_placed(write):
    studies = [study.assign(EAF=0.3 - 0.299 * (study.SNP == "rs10")) for study in two_studies()]
    hits = run(studies, min_maf=0.01, catalog=write("rs10\n")).hits
    assert by_position(hits, "known") == ["known_locus", "new", "new"]


def test_a_height_snp_that_giant_lacks(write, public_data):
    folder = public_data / "studies/height_chr22"
    studies = [
        folder / "GIANT_HEIGHT_chr22.with_header.tsv.gz",
        folder / "ukb_height_chr22.fastGWA.gz",
    ]
    loci = repliscan.run(studies, method="maxp", catalog=write("rs12484429\n")).loci
    around = loci[(loci.start < 33_094_375) & (loci.end > 33_094_375)]
    assert around.known.tolist() == ["known_locus"]


@pytest.mark.parametrize("place", ["2,000,000", "2.000.000", "2 000 000", "2000000.0", "2E+06"])
def test_the_download_may_have_passed_through_a_spreadsheet(write, place):
    download = f"SNPS\tCHR_ID\tCHR_POS\nrs10\t1\t100000\nrs999999\t１\t{place}\n"
    assert by_position(run(catalog=write(download)).hits, "known")[2] == "reported"
