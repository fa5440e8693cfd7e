"""What became of the discoveries, in words."""

from collections import Counter

from repliscan.stats.followup.verdicts import VERDICTS
from repliscan.wording.prose import Summary, counted, threshold

_ENOUGH_TO_COUNT = 5
MEANINGS = {
    "replicated": "the lead’s r-value passes, with the same sign where signs are known",
    "nearby": "the lead fails, but its locus passes at another SNP",
    "opposite": "the lead’s r-value passes with the other sign",
    "absent": "the study had the power to see the effect, and it is not there",
    "undecided": "the data cannot tell a smaller effect from none",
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


def expectation(pair: Summary) -> str | None:
    if not has_expectation(pair) or pair["n_leads"] - pair["untested"] < _ENOUGH_TO_COUNT:
        return None
    text = f"At one-sided p < 0.05: {pair['observed']:,} observed, {expected_count(pair)} expected."
    if pair["effect_ratio"] is not None:
        text += f" Effect ratio: {pair['effect_ratio']:.2f}."
    return text


def cautions(summary: Summary) -> list[str]:
    """What a reader of the counts might otherwise get wrong."""
    pairs, follow_up, said = pairs_with_leads(summary), summary["follow_up"], []
    if passing := sum(pair["untested_in_passing_loci"] for pair in pairs):
        leads = counted(passing, "untested lead is", "untested leads are")
        said.append(f"{leads} missing there, but the locus passes on other SNPs.")
    # A lead that lacks only its sign has a warning of its own.
    has_all_signs = all(warning["code"] != "direction_unchecked" for warning in summary["warnings"])
    if has_all_signs and (powered := sum(pair["undecided_with_power"] for pair in pairs)):
        leads = counted(powered, "undecided lead")
        said.append(f"{leads} had 80% power: the effect may be smaller there, or absent.")
    if follow_up and follow_up["cut"] and any(pair["untested"] for pair in pairs):
        said.append("An untested lead may have failed: the look-up lists only small p-values.")
    if any(pair["replicated"] and not pair["n_signed"] for pair in pairs):
        said.append("Where signs are unknown, as here, an opposite effect counts as replicated.")
    elif follow_up and len(pairs) == 1 and pairs[0]["replicated"] > summary["n_hits"]:
        said.append("Verdicts test fewer SNPs, one-sided, so more pass than the headline counts.")
    if (
        summary["n_hits"]
        and not summary["same_direction"]
        and any(pair["opposite"] for pair in pairs)
    ):
        said.append("The headline asks for no direction, so it can count opposite effects too.")
    return said


def has_expectation(pair: Summary) -> bool:
    """Where the studies' units had to be fitted to these very leads, it would prove nothing."""
    return pair["expected"] is not None and pair["scale"] != "fitted"


def expected_count(pair: Summary) -> str:
    expected = pair["expected"]
    return f"{expected:,.0f}" if expected >= 10 else f"{expected:.1f}"
