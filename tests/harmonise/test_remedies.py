"""Doing what a message of the join says ends the trouble."""

import re

import numpy as np
import pytest

import repliscan
from repliscan.pipeline.compare import compare
from repliscan.pipeline.options import Options
from tests.harmonise.test_keys import varied
from tests.support import codes

BACK_BY_TEN = "chain 1 1 90000000 + 10 30000010 1 90000000 + 0 30000000 1\n30000000\n"


def complaints(studies, **options):
    try:
        result = repliscan.run(studies, method="maxp", **options)
    except repliscan.DataError as error:
        return str(error)
    return " ".join(warning.message for warning in result.warnings)


def moved(study):
    return study.assign(BP=study.BP + 10)


def renamed(study):
    return study.assign(SNP="x" + study.SNP)


def unplaced(study):
    return study.drop(columns=["CHR", "BP"])


def nameless(study):
    return study.drop(columns="SNP")


def on_other_strand(study):
    complement = str.maketrans("ACGT", "TGCA")
    return study.assign(
        A1=study.A1.str.translate(complement), A2=study.A2.str.translate(complement)
    )


LIFT = {"liftover": "2:chain"}
# The two studies, the words of the message, and the options that follow them.
CASES = {
    "another build": (lambda a, b: [a, moved(b)], "--liftover STUDY:CHAIN", LIFT),
    "no IDs": (lambda a, b: [a, nameless(b)], "--match position confirms", {"match": "position"}),
    "no IDs, another build": (
        lambda a, b: [a, moved(nameless(b))],
        "--liftover STUDY:CHAIN",
        LIFT | {"match": "position"},
    ),
    "other IDs, another build": (
        lambda a, b: [a, moved(renamed(b))],
        "add --match position; if not, also move one with --liftover",
        LIFT | {"match": "position"},
    ),
    "other IDs, one study unplaced": (
        lambda a, b: [unplaced(a), b.assign(SNP="1:" + b.BP.astype(str))],
        "add --variant-map",
        {"variant_map": "map.bim"},
    ),
    "array IDs, one study unplaced": (
        lambda a, b: [unplaced(a), renamed(b)],
        "add --variant-map .* and --match position",
        {"variant_map": "map.bim", "match": "position"},
    ),
    "other IDs, no positions": (
        lambda a, b: [unplaced(renamed(a)), unplaced(b).assign(old=renamed(b).SNP)],
        "--column STUDY:id=COLUMN",
        {"columns": ["2:id=old"]},
    ),
    "positions in unknown columns": (
        lambda a, b: [nameless(a), b.rename(columns={"CHR": "k", "BP": "w"})],
        "--column STUDY:ROLE=COLUMN",
        {"columns": ["2:chrom=k", "2:pos=w"], "match": "position"},
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_a_join_that_fails_or_is_doubted(case, write, tmp_path, monkeypatch):
    spoil, words, remedy = CASES[case]
    first, second = varied()
    write(BACK_BY_TEN, "chain")
    write(first[["SNP", "CHR", "BP", "A1", "A2"]], "map.bim")
    monkeypatch.chdir(tmp_path)
    assert re.search(words, complaints(spoil(first, second)))
    result = repliscan.run(spoil(first, second), method="maxp", **remedy)
    assert (codes(result), result.summary["n_tested"]) == ([], 2000)


@pytest.mark.parametrize(
    ("option", "words"),
    [
        ({"strand": "forward"}, "Leave out --strand forward"),
        ({"exclude": "mhc"}, "leave it out"),
        ({"liftover": {"2": "chain"}}, "leave out --liftover"),
    ],
)
def test_an_option_that_is_better_left_out(option, words, write, tmp_path, monkeypatch):
    first, second = varied()
    write(BACK_BY_TEN.replace("1 90000000", "2 90000000"), "chain")
    monkeypatch.chdir(tmp_path)
    studies = [first, on_other_strand(second)]
    assert words in complaints(studies, **option)
    assert complaints(studies) == ""


def test_studies_on_one_build_are_not_sent_to_match_by_position():
    first, second = varied()
    elsewhere = second.index % 10 > 0
    second = second.assign(SNP=second.SNP.mask(elsewhere, "x" + second.SNP))
    message = complaints([first, second.assign(BP=second.BP + np.where(elsewhere, 3, 0))])
    assert "Positions were compared too" in message
    assert "--match" not in message


def test_a_comparison_of_twelve_cohorts_blames_only_the_method_that_was_named():
    with pytest.raises(repliscan.DataError, match="Method joint takes at most") as error:
        compare(varied(300, n=12), Options(), ["joint"])
    assert "adafilter" not in str(error.value)
    assert "adafilter" in compare(varied(300, n=12), Options(at_least=11)).decisions
