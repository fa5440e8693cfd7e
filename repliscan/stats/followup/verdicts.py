"""A verdict on each lead in one other study, and on the pair of studies as a whole.

r-values alone say what replicated, since they need evidence from the second study itself.
The model of `second_study` only explains the rest.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from repliscan.arrays import Bools, Floats, Ints
from repliscan.stats.followup.rvalues import effective_tests, rvalues
from repliscan.stats.followup.second_study import RATIOS, Explanation, SecondStudy
from repliscan.stats.numerics.stepup import lfdr_qvalues

VERDICTS = ("replicated", "nearby", "opposite", "absent", "undecided", "untested")
ENOUGH_POWER = 0.8

_SAME_SCALE = 1.5  # the most by which the gains from SE and from N differ on one scale
_LARGEST_GAIN = 10.0  # a hundred times the sample is more likely another unit
_CLEAR_Z = 2.33
_MEAN_NULL_SIZE = 0.8  # of |z|
_LARGEST_RATIO_ERROR = 0.5


@dataclass(frozen=True)
class Gains:
    """g, the second study's z over the first's for one effect. NaN where a way cannot tell."""

    by_se: Floats  # right if the effects are on one scale
    by_n: Floats  # from N and frequency; right for a quantitative trait on any scale


@dataclass(frozen=True)
class Judgement:
    """Arrays have a value for each lead that was tested."""

    verdict: Ints  # an index into VERDICTS
    rvalue: Floats  # NaN where only an unknown sign keeps the lead from replicating
    gain: Floats
    power: Floats
    p_absent: Floats
    overall: dict[str, float | int | str | None]


def judge(
    second: SecondStudy,
    gains: Gains,
    p_first: Floats,
    tested: int,
    alpha: float,
    is_nearby: Bools,
    followed_up: int | None = None,
    has_signs: bool = True,
) -> Judgement:
    """`p_first` is two-sided. `followed_up` is given where the second study lists only small p.

    `has_signs` is whether both studies give effects and alleles.
    """
    m, one_sided = effective_tests(tested, p_first), np.where(second.is_signed, 0.5, 1) * p_first
    rvalue = rvalues(one_sided, np.where(second.z > 0, second.p_values(), 1), m, followed_up)
    against = np.where(second.z < 0, second.p_values(direction=-1), 1)
    is_opposite = rvalues(one_sided, against, m, followed_up) <= alpha
    # Among signed leads, one that passes with no sign could as well be opposite.
    lacks_sign = (rvalue <= alpha) & ~second.is_signed & has_signs
    rvalue[lacks_sign] = np.nan

    scale, gain, p_absent = None, *np.full((2, len(rvalue)), np.nan)
    if followed_up is None:
        scale, gain, p_absent = _on_best_scale(second, gains)
    power = second.power(gain)

    verdict = np.select(
        [rvalue <= alpha, is_opposite, is_nearby],
        [VERDICTS.index(name) for name in ("replicated", "opposite", "nearby")],
        VERDICTS.index("undecided"),
    )
    is_open = (verdict == VERDICTS.index("undecided")) & ~second.is_nominal
    candidates = np.flatnonzero(is_open & (power >= ENOUGH_POWER) & (p_absent > 0.5))
    absent = candidates[lfdr_qvalues(1 - p_absent[candidates]) <= alpha]
    verdict[absent] = VERDICTS.index("absent")
    overall = _overall(second, gain, power, p_absent, scale)
    return Judgement(verdict, rvalue, gain, power, p_absent, overall)


def needed_multiple(expected_z: Floats, n_leads: int, alpha: float) -> Floats:
    """How many times its size a study must be, for ENOUGH_POWER at one-sided α / n_leads."""
    needed = scipy.special.ndtri(ENOUGH_POWER) - scipy.special.ndtri(alpha / max(n_leads, 1))
    return np.asarray((needed / np.maximum(expected_z, 1e-3)) ** 2)


def _on_best_scale(second: SecondStudy, gains: Gains) -> tuple[str | None, Floats, Floats]:
    """The way of finding g, g itself and P(absent). Where the ways disagree, the leads decide."""
    ways, ratio = _ways(gains), _median(gains.by_se / gains.by_n)
    if not ways:
        return None, gains.by_se, gains.by_se
    explained = {name: _explained(second, gain) for name, gain in ways.items()}
    best = max(explained, key=lambda name: explained[name].log_evidence)
    slopes = {name: _clear_slope(second, gain) for name, gain in ways.items()}
    if not slopes[best]:  # no effect is seen that could tell the ways apart
        best = min(ways, key=lambda name: float(np.nanmedian(ways[name])))
    gain, explanation, slope = ways[best], explained[best], slopes[best]

    # Effects that are there, but of a size that no κ allows, are not absent.
    if slope and not RATIOS[0] <= slope <= RATIOS[-1]:
        refitted = _explained(second, slope * gain)
        if refitted.log_evidence > explanation.log_evidence:
            is_one_scale = ratio is not None and len(ways) == 1
            if is_one_scale:
                return best, gain, refitted.p_absent
            return "fitted", slope * gain, refitted.p_absent
    # With the scale in doubt, only effects that are seen can show that the study had the power.
    # An N that counts every control overstates it, and then the SEs are the cautious way.
    is_in_doubt = (ratio or 0) > _SAME_SCALE or np.nanmedian(gain) > _LARGEST_GAIN
    if not slope and is_in_doubt:
        return best, gain, np.full(len(gain), np.nan)
    return best, gain, explanation.p_absent


def _ways(gains: Gains) -> dict[str, Floats]:
    """g by each way that can tell, or by SE alone where N bears it out."""
    if not (ratio := _median(gains.by_se / gains.by_n)):
        ways = {"effects": gains.by_se, "sample_size": gains.by_n}
        return {name: gain for name, gain in ways.items() if np.isfinite(gain).any()}
    by_se = np.where(np.isnan(gains.by_se), gains.by_n * ratio, gains.by_se)
    if 1 / _SAME_SCALE <= ratio <= _SAME_SCALE:
        return {"effects": by_se}
    return {"effects": by_se, "sample_size": by_se / ratio}


def _explained(second: SecondStudy, gain: Floats) -> Explanation:
    """Of the leads whose g is known."""
    known, p_absent = np.flatnonzero(np.isfinite(gain)), np.full(len(gain), np.nan)
    explanation = second.take(known).explain(gain[known])
    p_absent[known] = explanation.p_absent
    return Explanation(p_absent, explanation.log_evidence)


def _clear_slope(second: SecondStudy, gain: Floats) -> float | None:
    """The second study's z over the expected, for all leads together, if it is clearly above 0."""
    expected = np.nan_to_num(gain * second.sizes.corrected)
    excess = second.z - second.overlap * (second.sizes.z - second.sizes.corrected)
    excess = np.where(second.is_signed, excess, second.z - _MEAN_NULL_SIZE)
    weights = np.minimum(expected, np.median(expected[np.isfinite(gain)]))  # lest one giant decide
    if weights @ excess <= _CLEAR_Z * np.linalg.norm(weights):
        return None
    return float(weights @ np.where(second.is_signed, excess, second.z) / (weights @ expected))


def _overall(
    second: SecondStudy, gain: Floats, power: Floats, p_absent: Floats, scale: str | None
) -> dict[str, float | int | str | None]:
    signed, known = second.is_signed, np.flatnonzero(np.isfinite(gain))
    same_sign = int(np.count_nonzero(second.z[signed] > 0))
    p_sign_test = None
    if signed.any():
        chance = second.chance_of_same_sign()[signed].mean()
        p_sign_test = float(scipy.special.bdtrc(same_sign - 1, int(signed.sum()), chance))
    ratio, error = second.take(known).effect_ratio(gain[known], p_absent[known])
    has_ratio = scale != "fitted" and error <= _LARGEST_RATIO_ERROR
    return {
        "observed": int(second.is_nominal.sum()),
        # A lead whose power is unknown counts as an average one.
        "expected": float(power[known].mean() * len(power)) if len(known) else None,
        "n_signed": int(signed.sum()),
        "same_sign": same_sign if signed.any() else None,
        "p_sign_test": p_sign_test,
        "effect_ratio": ratio if has_ratio else None,
        "effect_ratio_se": error if has_ratio else None,
        "scale": scale,
    }


def _median(values: Floats) -> float | None:
    values = values[np.isfinite(values)]
    return float(np.median(values)) if len(values) else None
