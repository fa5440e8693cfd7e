import gzip

import numpy as np
import pandas as pd
import pytest

import repliscan
from repliscan.annotate.builds import build_named_in
from repliscan.annotate.loci import chain
from tests.support import codes, study_from_z

# The hits are rs10, rs11, rs200 and rs400, at 0.1, 0.11, 2 and 4 Mb.
HITS = [9, 10, 199, 399]


def run(drop=(), **options):
    z = np.random.default_rng(0).standard_normal((2, 500))
    z[:, HITS] = [9, 10, 8, 7]
    studies = [study_from_z(own).drop(columns=list(drop)) for own in z]
    return repliscan.run(studies, alpha=0.001, method="maxp", **options)


def by_position(table, column):
    return table.sort_values("pos")[column].tolist()


def test_hits_chain_up_to_the_window_and_within_a_chromosome():
    loci = chain(np.array([1, 2, 1, 1, 1, 0]), np.array([200, 200, 100, 300, 401, 0]), 100)
    assert loci.of_hit.tolist() == [0, 1, 0, 0, 2, -1]
    assert (loci.lead.tolist(), loci.start[0], loci.end[0]) == ([0, 1, 4], 100, 300)


def test_the_lead_is_chosen_on_the_log_scale_where_lfdr_ties(write):
    z = np.random.default_rng(0).standard_normal((2, 500))
    studies = [study_from_z(own).astype({"P": str}) for own in z]
    for study in studies:
        study.loc[:2, "P"] = ["1e-400", "1e-2134", "1e-900"]
    result = repliscan.run(studies, alpha=0.001)
    assert result.hits.lfdr.nunique() == 1
    assert result.hits.snp.tolist() == ["rs2", "rs3", "rs1"]
    assert result.loci[["lead_snp", "n_hits", "neglog10p_study1"]].values.tolist() == [
        ["rs2", 3, 2134]
    ]


GENES = [
    ("LONG", 1, 100_000),
    ("INNER", 10, 20),
    ("NEXT", 110_001, 120_000),
    ("FAR", 3_000_000, 3_500_000),
]
GENE_FILES = {
    "gtf": 'chr1\tx\tgene\t{1}\t{2}\t.\t+\t.\tgene_id "G"; gene_name "{0}";',
    "gtf of exons": '1\tx\texon\t{1}\t{1}\t.\t+\t.\tgene_id "{0}";\n'
    '1\tx\texon\t{2}\t{2}\t.\t+\t.\tgene_id "{0}";',
    "gff3": "NC_000001.11\tx\tgene\t{1}\t{2}\t.\t+\t.\tID=gene:G;Name={0}",
    "bed": "chr1\t{3}\t{2}\t{0}",
}


@pytest.mark.parametrize("kind", GENE_FILES)
def test_nearest_gene_and_distance_in_each_format(write, kind):
    lines = ["# made up", *(GENE_FILES[kind].format(*gene, gene[1] - 1) for gene in GENES)]
    hits = run(genes=write(gzip.compress("\r\n".join(lines).encode()), "genes")).hits
    assert by_position(hits, "nearest_gene") == ["LONG", "NEXT", "FAR", "FAR"]
    assert by_position(hits, "gene_distance") == [0, 1, 1_000_000, 500_000]


def test_a_coding_gene_is_preferred_where_genes_overlap(write):
    gtf = "".join(
        f'1\tx\tgene\t1\t{end}\t.\t+\t.\tgene_name "{name}"; gene_type "{kind}";\n'
        for end, name, kind in ((105_000, "CODING", "protein_coding"), (900_000, "LNC", "lncRNA"))
    )
    assert by_position(run(genes=write(gtf)).hits, "nearest_gene")[:2] == ["CODING", "LNC"]


def test_cytobands(write):
    bands = write("chr1\t0\t100000\tp36.33\tgneg\nchr1\t100000\t5000000\tp36.32\tgpos25\n")
    assert by_position(run(cytobands=bands).hits, "cytoband") == ["1p36.33"] + ["1p36.32"] * 3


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
    genes = write("#!genome-build GRCh38.p14\n" + GENE_FILES["gtf"].format(*GENES[0]))
    with pytest.raises(repliscan.DataError, match="is on GRCh38, and study1 is on a build other"):
        run(genes=genes, catalog=catalog(write, shift=70_000))


def test_a_plain_list_needs_no_positions(write):
    known = write("SNP\nrs200\n1:4000000\n")
    assert by_position(run(catalog=known).hits, "known") == ["new", "new", "reported", "reported"]
    hits = run(drop=["CHR", "BP"], catalog=known).hits.set_index("snp")
    assert hits.known["rs200"] == "reported"
    assert pd.isna(hits.known["rs10"])


@pytest.mark.parametrize(
    ("text", "build"),
    [("(GRCh38), mapped to GRCh37", "GRCh37"), ("genes.hg38.bed", "GRCh38"), ("lab38", None)],
)
def test_build_names(text, build):
    assert build_named_in(text) == build


@pytest.mark.parametrize(
    ("option", "content", "words"),
    [
        ("genes", "scaffold_1\t0\t5\tA\n", "chromosomes scaffold_1, and the studies have 1"),
        ("genes", "1\t0\t5\tA\n1\tx\t5\tB\n", "line 2"),
        ("genes", "1\t0\t5\n", "does not name its genes"),
        ("catalog", "", "no SNPs"),
    ],
)
def test_unusable_annotation_is_refused(write, option, content, words):
    with pytest.raises(repliscan.DataError, match=words):
        run(**{option: write(content)})


def test_annotation_is_read_before_the_studies(write):
    with pytest.raises(repliscan.DataError, match=r"genes\.bed"):
        repliscan.run(["absent1", "absent2"], genes=write("nonsense\nmore", "genes.bed"))
