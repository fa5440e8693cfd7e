import gzip

import numpy as np
import pytest

import repliscan
from tests.findings.support import by_position, gtf, run, two_studies
from tests.support import codes, study_from_z


def test_the_lead_is_chosen_on_the_log_scale_where_lfdr_ties(write):
    z = np.random.default_rng(0).standard_normal((2, 500))
    studies = [study_from_z(scores).astype({"P": str}) for scores in z]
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
    "gtf of transcripts": 'chr1\tx\ttranscript\t{1}\t{2}\t.\t+\t.\tgene_id "{0}";',
    "bed": "chr1\t{3}\t{2}\t{0}",
    "gene.loc": "1\t1\t{1}\t{2}\t+\t{0}",
    "glist": "1 {1} {2} {0}",
    "refGene": "585\tNM_1\tchr1\t+\t{3}\t{2}\t{3}\t{2}\t1\t{3},\t{2},\t0\t{0}\tcmpl\tcmpl\t0,",
    "refFlat": "{0}\tNM_1\tchr1\t+\t{3}\t{2}\t{3}\t{2}\t1\t{3},\t{2},",
    "knownGene": "{0}\tchr1\t+\t{3}\t{2}\t{3}\t{2}\t1\t{3},\t{2},\tQ8NH21\tuc001aal.1",
    "biomart": "Gene name,Gene start (bp),Gene end (bp),Chromosome/scaffold name\n{0},{1},{2},1",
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


@pytest.mark.parametrize(
    ("biotype", "expected"),
    [("protein_coding", "A A A A"), ("Protein coding", "A A A A"), ("NA", "A A LNC LNC")],
)
def test_the_nearest_coding_gene_is_any_gene_where_the_file_names_none(write, biotype, expected):
    genes = write(f"gene,chr,start,end,biotype\nA,1,5,9,{biotype}\nLNC,1,2e6,4e6,lncRNA\n")
    result = run(genes=genes)
    assert by_position(result.hits, "nearest_gene") == ["A", "A", "LNC", "LNC"]
    assert by_position(result.hits, "nearest_coding_gene") == expected.split()
    assert "nearest_coding_gene" in result.loci
    assert "nearest_coding_gene" in run(genes=genes, level="region").regions


def test_a_gene_is_found_by_name_where_the_studies_have_it(write):
    genes = write("2\t0\t9\tFTO\n1\t10\t19\tFTO\n1\t20\t29\tFto\n", "genes.bed")
    annotator = run(genes=genes).findings.annotator
    assert [annotator.gene_named(name)[1].end for name in ("FTO", "Fto", "fto")] == [19, 29, 19]
    assert annotator.gene_named("APOE") is None


@pytest.mark.parametrize("kind", ["transcript", "exon"])
@pytest.mark.parametrize("second", ["NR_1", "NR_1_2"])
def test_distant_copies_of_a_symbol_stay_apart(write, kind, second):
    copies = (kind, 5, 80, "DUP", "NR_1"), (kind, 4_500_000, 4_500_080, "DUP", second)
    hits = run(genes=write(gtf(*copies, (kind, 1_900_000, 2_100_000, "REAL", "NM_1")))).hits
    assert by_position(hits, "nearest_gene") == ["DUP", "DUP", "REAL", "DUP"]
    assert by_position(hits, "gene_distance") == [99_920, 109_920, 0, 500_000]


@pytest.mark.parametrize(
    ("chrom", "accession", "region"),
    [
        ("MT", "NC_012920.1", ""),
        ("MT", "NC_006853.1", "ID=r;genome=mitochondrion"),
        ("1", "NC_000067.7", "ID=r;chromosome=1;genome=chromosome"),
    ],
)
def test_refseq_accessions_are_chromosomes(write, chrom, accession, region):
    lines = [("region", region)] * bool(region) + [("gene", "ID=gene-ND1;Name=ND1")]
    gff = "".join(f"{accession}\tRefSeq\t{kind}\t1\t9\t.\t+\t.\t{rest}\n" for kind, rest in lines)
    studies = [study.assign(CHR=chrom) for study in two_studies()]
    assert set(run(studies, genes=write(gff)).hits.nearest_gene) == {"ND1"}


def test_the_summary_says_how_genes_were_read_and_how_many_meet_the_studies(write):
    contigs = "".join(f"{k}\tcontig{k}\t1\t9\n" for k in range(1000))
    result = run(genes=write("gene\tchr\tstart\tend\nA\t1\t5\t9\nNA\t1\t7\t8\n" + contigs))
    (read,) = result.summary["side_files"]
    assert (read["option"], read["entries"], read["matched"]) == ("--genes", 1001, 1)
    assert "columns chr, start, end, gene; starts count from 1" in read["read_as"]
    assert codes(result) == ["side_rows_skipped"]


def test_cytobands(write):
    bands = write("chr1\t0\t100000\tp36.33\tgneg\nchr1\t100000\t5000000\tp36.32\tgpos25\n")
    assert by_position(run(cytobands=bands).hits, "cytoband") == ["1p36.33"] + ["1p36.32"] * 3


@pytest.mark.parametrize(("autosomes", "chrom"), [(29, "23"), (None, "X")])
def test_side_files_number_chromosomes_as_the_studies_do(write, autosomes, chrom):
    genes = "23\t0\t5\tNUMBERED\n" + "X\t0\t9\tSEX\n25\t0\t9\tOTHER\n" * bool(autosomes)
    hits = run(
        [study.assign(CHR=23) for study in two_studies()],
        autosomes=autosomes,
        genes=write(genes, "genes"),
        catalog=write("23:2000000\n", "known"),
        exclude=write("23\t3999999\t4000000\n", "exclude"),
    ).hits
    assert (set(hits.chrom), set(hits.nearest_gene)) == ({chrom}, {"NUMBERED"})
    assert by_position(hits, "known") == ["new", "new", "reported"]


@pytest.mark.parametrize(
    ("option", "content", "words"),
    [
        ("genes", "scaffold_1\t0\t5\tA\n", "chromosomes scaffold_1, and the studies have 1"),
        ("genes", "1\t0\t5\tA\n1\tx\t5\tB\n", "line 2"),
        ("genes", "1\t0\t5\n", "does not name its genes"),
        ("genes", gtf(("exon", 1, 5, "A", "t")) + "1\tx\texon\t5\n", "line 2: 4 fields"),
        ("cytobands", "1\t0\t5\tGENE\n", "does not name its bands"),
        ("catalog", "", "no SNPs"),
        ("catalog", "<html>\n<h1>404</h1>\n</html>\n", "not understood"),
        ("catalog", "gene\tp\nFTO\t1e-9\nTCF7L2\t1e-20\n", "not understood"),
    ],
)
def test_unusable_annotation_is_refused(write, option, content, words):
    with pytest.raises(repliscan.DataError, match=words):
        run(**{option: write(content)})


def test_annotation_is_read_before_the_studies(write):
    with pytest.raises(repliscan.DataError, match=r"genes\.bed"):
        repliscan.run(["absent1", "absent2"], genes=write("nonsense\nmore", "genes.bed"))
