import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import repliscan
from repliscan.harmonise.join.steps import join
from repliscan.harmonise.matching import KeyIndex, match
from repliscan.pipeline.options import Options
from repliscan.pipeline.progress import SILENT
from repliscan.pipeline.reading import read_studies
from tests.support import codes, studies_with_signals


def frame(*rows):
    return pd.DataFrame([row.split() for row in rows], columns=["SNP", "A1", "A2", "P"])


def joined_p(frames, required=None):
    joined = join(read_studies(frames, Options(), 1, SILENT), required=required)
    for study, account in zip(joined.studies, joined.accounts, strict=True):
        assert study.rows_read == account.kept + sum(account.dropped.values())
    p = np.nan_to_num(
        np.transpose([joined.values(j, "p", slice(None)) for j in range(len(frames))]), nan=-1
    )
    return sorted(map(tuple, p.tolist())), [account.dropped for account in joined.accounts]


def test_duplicates_collapse_and_repeated_ids_are_resolved_by_allele_or_dropped():
    first = frame(
        *("rs1 A G 0.1", "rs1 A G 0.1"),
        *("rs2 A G 0.2", "rs2 A C 0.0001"),
        *("rs3 A G 0.3", "rs3 G A 0.0001"),
        *("rs4 A G 0.4", ". A G 0.5"),
    )
    second = frame("rs1 A G 0.11", "rs2 C T 0.22", "rs3 A G 0.33", "rs4 A C 0.44", ". A G 0.55")
    p, dropped = joined_p([first, second])
    assert p == [(0.1, 0.11), (0.2, 0.22)]
    common = {"missing_id": 1, "not_shared": 1, "allele_mismatch": 1}
    assert dropped == [common | {"duplicate": 1, "ambiguous_id": 2}, common]


def test_one_clashing_study_does_not_cost_the_others_their_snp():
    frames = [frame("rs1 A C 0.1"), frame("rs1 A G 0.2"), frame("rs1 G A 0.3")]
    assert joined_p(frames, required=2) == ([(-1, 0.2, 0.3)], [{"allele_mismatch": 1}, {}, {}])


ROWS = st.tuples(
    st.sampled_from(["rs1", "rs2", "rs3", "1:5", "probe"]),
    st.sampled_from(["A G", "G A", "T C", "A C", "A AT"]),
    st.sampled_from(["0.1", "0.2"]),
).map(" ".join)


@given(st.lists(st.lists(ROWS, max_size=7), min_size=3, max_size=3), st.sampled_from([2, 3]))
def test_the_join_ignores_the_order_of_rows_and_studies(studies, required):
    studies = [[*rows, "rs9 A G 0.9"] for rows in studies]
    p, dropped = joined_p([frame(*rows) for rows in studies], required)
    back_p, back_dropped = joined_p([frame(*rows[::-1]) for rows in studies[::-1]], required)
    assert p == sorted(row[::-1] for row in back_p)
    assert dropped == back_dropped[::-1]


@pytest.mark.parametrize(("base", "step"), [(1, 1), (1 << 63, 100_000), (1, 1 << 44)])
def test_matching_equals_a_dictionary(base, step):
    rng = np.random.default_rng(0)
    keys = [rng.permutation(200_000)[:150_000].astype(np.uint64) * step + base for _ in range(2)]
    rows = match(KeyIndex.of_each(keys, 2), [np.ones(150_000, bool)] * 2, 2, 2)
    place = {key: row for row, key in enumerate(keys[1].tolist())}
    expected = [[row, place[key]] for row, key in enumerate(keys[0].tolist()) if key in place]
    assert rows.T.tolist() == expected


@pytest.mark.parametrize("length", [0, 1, 50, 140_000])
@pytest.mark.parametrize("others", [0, 2])
def test_an_index_finds_repeated_keys_whichever_thread_wins_their_slot(length, others):
    rng = np.random.default_rng(length)
    spellings = np.r_[np.uint64(0), rng.integers(1, 2**64, length + 1, np.uint64)]
    keys = rng.choice(spellings, length)
    keys[::7] = 0
    rows_of = {key: [] for key in spellings.tolist()}
    for row in np.flatnonzero(keys).tolist():
        rows_of[int(keys[row])].append(row)
    index = KeyIndex.of_each([keys, rng.choice(spellings, others * length)], threads=3)[0]
    assert index.first_rows(spellings, 3).tolist() == [[*r, -1][0] for r in rows_of.values()]
    repeated = [row for _, rows in sorted(rows_of.items()) if len(rows) > 1 for row in rows]
    assert index.repeated_rows.tolist() == repeated
    pairs = [(place, row) for place, rows in enumerate(rows_of.values()) for row in rows]
    assert sorted(zip(*index.pairs(spellings), strict=True)) == pairs


def test_position_is_the_announced_fallback():
    first, second = studies_with_signals()
    first["CHR"], second["CHR"] = "chrX", 23
    result = repliscan.run([first.drop(columns="SNP"), second])
    assert codes(result) == ["matched_by_position"]
    assert (result.summary["n_tested"], set(result.hits.chrom)) == (2000, {"X"})
    assert result.hits.snp.str.startswith("rs").all()


def test_an_empty_join_shows_each_studys_ids():
    first, second = studies_with_signals()
    second["SNP"] = "1:" + second.BP.astype(str)
    with pytest.raises(repliscan.DataError, match=r"has rs1, rs2.*has 1:10000.*--match position"):
        repliscan.run([first, second])
    assert repliscan.run([first, second], match="position").summary["n_tested"] == 2000


def test_exclusion_comes_before_the_fit(write):
    studies = studies_with_signals()
    without = repliscan.run([study[study.BP > 500_000] for study in studies]).hits
    # BED leaves out its start, so 510000 stays; a range on the command line includes both ends.
    for spec in ("chr1:10,000-500,000", write("1 9999 500000\n1 510000 510005\n", "mhc.bed")):
        result = repliscan.run(studies, exclude=[spec])
        pd.testing.assert_frame_equal(result.hits, without)
        assert result.summary["studies"][0]["rows_dropped"] == {"excluded": 50}
