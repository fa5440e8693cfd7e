"""IDs that cannot be trusted, rows that have none, and the remedies that messages offer."""

from itertools import permutations

import numpy as np
import pandas as pd
import pytest

import repliscan
from repliscan.harmonise.join.advice import join_cautions
from repliscan.harmonise.join.steps import join
from repliscan.pipeline.options import Options
from repliscan.pipeline.progress import SILENT
from repliscan.pipeline.reading import read_studies
from tests.support import codes, studies_with_signals

PAIRS = np.array([list(pair) for pair in ("AG", "CT", "AC", "GT", "GA", "TC")])


def varied(m=2000, n=2):
    """With alleles that tell one SNP from another."""
    a1, a2 = np.random.default_rng(1).choice(PAIRS, m).T
    return [study.assign(A1=a1, A2=a2) for study in studies_with_signals(n, m)]


def sites(study):
    return study.CHR.astype(str) + ":" + study.BP.astype(str) + ":" + study.A2 + ":" + study.A1


def run(studies, **options):
    return repliscan.run(studies, method="maxp", **options)


def test_rsids_that_plink_puts_on_another_chromosome_are_joined_with_a_doubt():
    first, second = varied()
    meta = first[["BP", "SNP", "A1", "A2", "BETA", "P"]].assign(CHR=25, N=2, Q=1, I=0)
    result = run([meta.assign(**{"P(R)": 0.5}), second])
    assert (set(result.hits.chrom), codes(result)) == ({"X"}, ["build_mismatch"])
    assert "holds" not in result.warnings[0].message


def test_rows_for_each_term_in_an_unknown_column_can_be_chosen_as_advised():
    first, second = varied()
    studies = [pd.concat([first.assign(term="age", P=0.3), first.assign(term="snp")]), second]
    with pytest.raises(repliscan.DataError, match="--column study1:test=COLUMN --test study1:NAME"):
        run(studies)
    chosen = run(studies, columns="study1:test=term", test="study1:snp")
    assert chosen.hits.snp.tolist() == run([first, second]).hits.snp.tolist()


UNRELATED = {
    "shuffled": lambda s: s.assign(SNP=s.SNP.sample(frac=1, random_state=0).to_numpy()),
    "one further": lambda s: s.assign(SNP=np.roll(s.SNP, 1)),
    "astray halfway": lambda s: s.assign(SNP=np.r_[s.SNP[:1200], np.roll(s.SNP[1200:], 1)]),
}


@pytest.mark.parametrize("fault", UNRELATED)
@pytest.mark.parametrize("with_alleles", [True, False])
def test_unrelated_ids_are_refused_and_position_mends_them(fault, with_alleles):
    places = np.random.default_rng(0).integers(1, 20_000, 2000).cumsum()
    first, second = (s.assign(SNP="v" + s.SNP.str[2:], BP=places) for s in varied())
    if not with_alleles:
        first, second = (s.drop(columns=["A1", "A2"]) for s in (first, second))
    studies = [first, UNRELATED[fault](second)]
    with pytest.raises(repliscan.DataError, match=r"not name the same.*--match position"):
        run(studies)
    forced = run(studies, force=True)
    assert "ids_unrelated" in codes(forced)
    assert not any("holds" in warning.message for warning in forced.warnings)
    assert (
        run(studies, match="position").summary["n_hits"] == run([first, second]).summary["n_hits"]
    )


def test_with_no_positions_alleles_give_unrelated_ids_away():
    first, second = (s.drop(columns=["CHR", "BP"]) for s in varied())
    second = UNRELATED["shuffled"](second).assign(NAME=second.SNP)
    with pytest.raises(repliscan.DataError, match=r"have other alleles.*--column"):
        run([first, second])
    assert run([first, second], columns=["2:id=NAME"]).summary["n_tested"] == 2000


@pytest.mark.parametrize(
    ("studies", "shift", "holds"),
    [
        (varied, lambda bp: bp // 3_000_000 * 777 + 50, True),
        (studies_with_signals, lambda bp: bp // 3_000_000 * 777 + 50, True),
        (varied, lambda bp: bp % 977 + 5, True),
        (studies_with_signals, lambda bp: bp % 977 + 5, False),
        (varied, lambda bp: bp * 7919 % 9_999_991, False),
    ],
)
def test_another_build_joins_by_id_and_holds_only_if_something_confirms_it(studies, shift, holds):
    first, second = studies()
    result = run([first, second.assign(BP=second.BP + shift(second.BP))])
    assert (codes(result), result.summary["n_tested"]) == (["build_mismatch"], 2000)
    assert ("still holds" in result.warnings[0].message) == holds


def test_a_wrong_allele_column_is_named_and_can_be_set():
    first, second = varied()
    second = second.assign(MINE=second.A2, A2=second.A2.to_numpy()[::-1])
    assert "alleles_disagree" in codes(run([first, second]))
    assert codes(run([first, second], columns=["2:other_allele=MINE"])) == []


@pytest.mark.parametrize(("every", "words"), [(20, "by chance"), (200, "Only . of the smallest")])
def test_sites_that_meet_by_chance_are_refused(every, words):
    first, second = (s.drop(columns="SNP") for s in varied())
    second["BP"] += np.where(second.index % every == 0, 10_000, 5)
    with pytest.raises(repliscan.DataError, match=f"{words}.*--liftover"):
        run([first, second])


@pytest.mark.parametrize("unnamed", [lambda s: ".", sites])
@pytest.mark.parametrize("n", [2, 3])
def test_rows_with_no_rsid_join_by_site_and_alleles(unnamed, n):
    whole = varied(n=n)
    studies = [
        s.assign(SNP=s.SNP.where(s.index % (j + 2) > 0, unnamed(s))) for j, s in enumerate(whole)
    ]
    result, expected = run(studies), run(whole)
    assert (codes(result), result.summary["n_tested"]) == ([], 2000)
    columns = ["pos", "direction", "qvalue"]
    assert result.hits[columns].equals(expected.hits[columns])
    assert result.summary["studies"][0]["alignment"]["joined_by_position"] >= 666


def test_the_fallback_tells_variants_at_one_site_apart():
    first, second = studies_with_signals()
    for study in (first, second):
        study.loc[1, ["BP", "A1"]] = 10_000, "C"
    second.loc[:2, "SNP"] = "."
    second.loc[2, "A1"] = "C"
    variants = run([first, second.iloc[::-1]]).variants.set_index("snp")
    assert variants.p_study2[["rs1", "rs2"]].tolist() == pytest.approx(
        second.P[:2], rel=1e-9, abs=0
    )
    assert "rs3" not in variants.index


def test_there_is_no_fallback_between_builds():
    first, second = studies_with_signals()
    second["BP"] += 10_000  # every SNP lands on its neighbour, whose alleles are the same
    second.loc[:49, "SNP"] = "."
    summary = run([first, second]).summary
    assert summary["n_tested"] == 1950
    assert summary["studies"][1]["rows_dropped"] == {"missing_id": 50}


@pytest.mark.parametrize("other", ["AX-{}", "rs9000{}"])
def test_rows_with_other_ids_meet_by_site_once_shared_ids_show_one_build(other):
    first, second = varied()
    renamed = second.SNP.where(second.index % 10 == 0, second.index.map(other.format))
    result = run([first, second.assign(SNP=renamed)])
    assert codes(result) == []
    pd.testing.assert_frame_equal(result.variants, run([first, second]).variants)
    by_site = [study["alignment"].get("joined_by_position") for study in result.summary["studies"]]
    assert by_site == [None, 1800]
    moved = run([first, second.assign(SNP=renamed, BP=second.BP + 10_000)], force=True)
    assert moved.summary["n_tested"] == 200


@pytest.mark.parametrize("order", list(permutations(range(3))))
@pytest.mark.parametrize("third", ["unplaced", "another build"])
def test_a_row_joined_by_site_reaches_a_study_that_only_its_id_can(order, third):
    old, new, far = varied(n=3)
    old["SNP"] = old.SNP.where(old.index % 4 > 0, old.SNP + "0000")
    far = far.drop(columns=["CHR", "BP"]) if third == "unplaced" else far.assign(BP=far.BP + 77)
    assert run([(old, new, far)[j] for j in order]).summary["n_tested"] == 2000


def test_two_rsids_are_one_variant_only_if_their_alleles_are_spelled_alike():
    first, second = varied()
    first.loc[:3, ["A1", "A2"]] = [["AT", "A"], ["AT", "A"], ["A", "G"], ["A", "G"]]
    second.loc[:3, ["A1", "A2"]] = [["AT", "A"], ["A", "AT"], ["G", "A"], ["A", "C"]]
    second.loc[:3, "SNP"] += "0000"
    tested = set(run([first, second]).variants.snp)
    assert tested & {"rs1", "rs2", "rs3", "rs4"} == {"rs1", "rs3"}


@pytest.mark.parametrize("columns", [[], ["A1", "A2"]])
@pytest.mark.parametrize("in_both", [False, True])
def test_a_position_tells_a_repeated_rsid_apart(columns, in_both):
    first, second = (study.drop(columns=columns) for study in varied())

    def with_twins(study):
        return pd.concat([study[::5].assign(BP=study.BP + 4, P=0.9, BETA=0.001), study])

    variants = run([with_twins(first) if in_both else first, with_twins(second)]).variants
    assert len(variants) == 2000 + 400 * in_both
    assert ((variants.p_study2 == 0.9) == (variants.pos % 10 == 4)).all()


def test_the_public_cases_of_other_ids(public_data):
    folder = public_data / "faults"
    for name, shared in (("array_ids.txt", 300), ("og_same_rsid.vcf", 298)):  # it lacks two
        summary = repliscan.run([folder / "clean.tsv", folder / name]).summary
        assert (summary["n_tested"], summary["n_hits"]) == (shared, 13)


@pytest.mark.parametrize("size", [1, 2, 5, 30, 200])
def test_a_short_list_joins_a_whole_study_without_a_warning(size):
    whole, other = (study.assign(CHR=study.index // 100 + 1) for study in varied())
    listed = other[:500].sample(size, random_state=0).reset_index(drop=True)
    if size >= 5:  # one mistyped position, and one ID of the array's
        listed.loc[0, "BP"] += 900
        listed.loc[1, "SNP"] = "AX-1"
    joined = join(read_studies([whole, listed], Options(), 1, SILENT))
    assert (len(joined), joined.cautions + join_cautions(joined, "id")) == (size, [])


def test_stated_builds_that_differ_stop_a_join_by_position(write):
    first, second = (s.drop(columns="SNP") for s in varied())
    second["BP"] += np.where(second.index < 300, 0, 5)
    for name, build in (("a", "GRCh37"), ("b", "GRCh38")):
        write(f"genome_assembly: {build}\n", f"{name}.tsv-meta.yaml")
    with pytest.raises(repliscan.DataError, match=r"a is on GRCh37 and b on GRCh38.*--liftover"):
        run([write(first, "a.tsv"), write(second, "b.tsv")])


@pytest.mark.parametrize("seed", range(6))
def test_whatever_ids_are_missing_rows_meet_only_their_own_variant(seed):
    """Sites have up to three variants, which may share an rsID. SE marks each variant."""
    rng = np.random.default_rng(seed)
    base = studies_with_signals(1, 600)[0].assign(SE=np.arange(1, 601), A1=["C", "G", "AT"] * 200)
    base = base.assign(A2="A", BP=base.index // 3 * 100 + 1)
    base["SNP"] = "rs" + (base.SE if seed % 2 else base.BP).astype(str)
    studies = []
    for _ in range(3):
        style = rng.integers(0, 4, len(base))
        probes = f"probe{len(studies)}-" + base.SE.astype(str)
        ids = np.choose(style, [base.SNP, sites(base), np.array(".", object), probes])
        studies.append(base.assign(SNP=ids, P=rng.random(600)).sample(frac=0.8, random_state=rng))
    result = repliscan.run(studies, method="adafilter", at_least=2)
    marks = result.variants[["se_study1", "se_study2", "se_study3"]]
    assert (marks.nunique(axis=1) == 1).all()
    in_two = (np.bincount(np.concatenate([s.SE for s in studies])) >= 2).sum()
    assert len(marks) == in_two
    for study in result.summary["studies"]:
        assert study["rows_read"] == study["rows_kept"] + sum(study["rows_dropped"].values())
