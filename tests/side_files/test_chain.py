import pytest

from repliscan import DataError
from repliscan.pipeline.options import Options
from repliscan.pipeline.progress import SILENT
from repliscan.pipeline.reading import read_placed
from tests.support import studies_with_signals


def lifted(write, *chains):
    text = "".join(
        f"chain 1 {source} 9000000 + 0 2000000 {target} 9000000 + {by} {2000000 + by} 1\n"
        "2000000\n\n"
        for source, target, by in chains
    )
    study = studies_with_signals(m=200, signals=0)[0]
    (moved,) = read_placed([study], Options(liftover=write(text)), 1, SILENT).studies
    return moved.pos - study.BP


@pytest.mark.parametrize("again", [("chr1", "chr1"), ("chr1", "1"), ("1", "chr1"), ("1", "1")])
def test_a_chain_listed_under_two_spellings_is_one_mapping(write, again):
    assert set(lifted(write, ("1", "1", 5000), (*again, 5000))) == {5000}


@pytest.mark.parametrize("other", [("chr1", "chr1", 6000), ("chr1", "chr2", 5000)])
def test_chains_that_disagree_map_nothing(write, other):
    with pytest.raises(DataError, match="maps no site"):
        lifted(write, ("1", "1", 5000), other)
