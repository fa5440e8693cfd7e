"""What became of the discoveries, in words."""

from collections import Counter

from repliscan.stats.followup.verdicts import VERDICTS
from repliscan.wording.prose import Summary, threshold

_ENOUGH_TO_COUNT = 5
MEANINGS = {
    "replicated": "the lead’s r-value passes, with the same sign where signs are known",
    "nearby": "the lead fails, but its locus passes at another SNP",
    "opposite": "the lead’s r-value passes with the other sign",
    "absent": "the study had the power to see the effect, and it is not there",
    "undecided": "the data cannot tell",
    "untested": "the study has neither the SNP nor a proxy",
}


def pairs_with_leads(summary: Summary) -> list[Summary]:
    return [pair for pair in summary["replication"] if pair["n_leads"]]


def what_a_discovery_is(summary: Summary) -> str:
    noun = "loci" if summary["coordinates"] else "SNPs"
    return f"{noun} with p < {threshold(summary['discovery_p'])}"


def verdict_counts(pairs: list[Summary]) -> str:
    """Summed over some pairs of studies."""
    counts = Counter[str]()
    for pair in pairs:
        counts.update({verdict: pair[verdict] for verdict in VERDICTS})
    return ", ".join(f"{count:,} {verdict}" for verdict, count in counts.items() if count)


def remarks(summary: Summary) -> list[str]:
    """On a run with one pair of studies to speak of, as a look-up is."""
    pairs, said = pairs_with_leads(summary), []
    if len(pairs) != 1:
        return []
    (pair,) = pairs
    tested = pair["n_leads"] - pair["untested"]
    if pair["expected"] is not None and tested >= _ENOUGH_TO_COUNT:
        text = f"At p < 0.05 there: {pair['observed']:,} observed, {expected_count(pair)} expected."
        if pair["effect_ratio"] is not None:
            text += f" Ratio of effects: {pair['effect_ratio']:.2f}."
        said.append(text)
    if tested and not pair["n_signed"]:
        said.append("Signs are unknown, so an opposite effect counts as replicated.")
    elif summary["follow_up"] and pair["replicated"] > summary["n_hits"]:
        said.append("More replicate than are counted above, since verdicts are one-sided tests.")
    return said


def expected_count(pair: Summary) -> str:
    expected = pair["expected"]
    return f"{expected:,.0f}" if expected >= 10 else f"{expected:.1f}"
