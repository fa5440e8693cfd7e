"""The columns of one test: its p-value, and the effect and SE that belong to it."""

from contextlib import suppress
from statistics import NormalDist

import numpy as np
import pyarrow as pa

from repliscan.arrays import Floats
from repliscan.errors import Caution, DataError
from repliscan.sumstats.columns import synonyms
from repliscan.sumstats.columns.blocks import ColumnBlock
from repliscan.sumstats.columns.formats import VCF
from repliscan.sumstats.columns.request import EFFECT_ROLES, P_ROLES
from repliscan.sumstats.columns.search import ColumnSearch
from repliscan.sumstats.embedded import se_of_interval, unpack_estimates
from repliscan.tabular.numbers import CellError, to_floats
from repliscan.tabular.spans import Cells

_ENOUGH = 20  # that betas would not all be positive by chance

_AGREEMENT = 0.1  # the largest `_misfit` of columns that are of one test
_VCF_FIXED_COLUMNS = 9


def find_statistics(search: ColumnSearch) -> ColumnBlock:
    if search.format is VCF:
        _find_vcf_sample(search)
        return ColumnBlock(search, None)
    _find_p(search)
    roles = (role for role in (*P_ROLES, *EFFECT_ROLES) if role in search.found)
    anchor = search.found.get(next(roles, ""))
    block = ColumnBlock(search, anchor)
    if not search.found.keys() & set(P_ROLES) and anchor is not None:  # the user named an effect
        search.find("p", [[k for k in block.members("p") if not block.extra_words(k)]])
    if "p" in search.found:
        logs = [k for k in block.members("neglog10p") if not block.extra_words(k)]
        search.find("neglog10p", [logs[:1]])
    _find_effects(search, block)
    _find_se(search, block)
    return block


def _find_p(search: ColumnSearch) -> None:
    named = {role: search.found.pop(role) for role in P_ROLES if role in search.found}
    try:
        _detect_p(search)
    except DataError:
        if not named and not search.found.keys() & {*EFFECT_ROLES, "se"}:
            raise
    detected = {role: search.found.pop(role) for role in P_ROLES if role in search.found}
    # The detected columns are one test on several scales. A named one may be another test.
    agrees = not named or list(detected.items())[: len(named)] == list(named.items())
    search.found |= detected if agrees else named


def _detect_p(search: ColumnSearch) -> None:
    for role in P_ROLES:
        search.find(role)
    if search.found.keys() & set(P_ROLES):
        return
    roles = {k: synonyms.qualified_p_role(search.names[k]) for k in search.free(bool)}
    for role in ("p", "neglog10p"):
        if candidates := [k for k in roles if roles[k] == role]:
            search.take(role, candidates)
            return
    if decoys := [name for name in search.names if synonyms.is_heterogeneity_p(name)]:
        raise search.refusal(
            f"the only p-value column, {decoys[0]}, tests heterogeneity, not association. "
            f"Name the right one with {search.request.column('p')}, or have p computed with "
            f"{search.request.column('z')} or {search.request.column('beta')}"
        )


def _find_effects(search: ColumnSearch, block: ColumnBlock) -> None:
    given = search.request.columns.keys() & set(EFFECT_ROLES)
    wanted = ["z"] if given - {"z"} else list(EFFECT_ROLES)
    for role in wanted:
        try:
            search.find(role, _tiers(search, block, role))
        except DataError:
            if not given:  # beside an effect that the user named, a doubtful one is left out
                raise
    if not any(search.cells(search.found[role]) for role in search.found.keys() & EFFECT_ROLES):
        for role in wanted:
            loose = [k for k in block.loose(role) if _may_be_effect(search, block, k)]
            proved = [k for k in _named_as(search, block, role) if _gives_p(search, block, k)]
            search.find(role, [tier for tier in (loose, proved) if len(tier) == 1])
    # Standard layouts carry all of beta, odds ratio and z, and fill only one.
    effects = [role for role in EFFECT_ROLES if role in search.found]
    filled = [role for role in effects if role in given or search.cells(search.found[role])]
    filled = filled or effects
    for role in effects:
        if role not in filled or (role == "odds_ratio" and "beta" in filled):
            del search.found[role]


def _tiers(search: ColumnSearch, block: ColumnBlock, role: str) -> list[list[int]]:
    """The format's columns if the p is its choice, then the block's, then those of no block."""
    members = [k for k in block.members(role) if _may_be_effect(search, block, k)]
    named = [[k for k in tier if not search.holds(k, "allele")] for tier in search.tiers(role)]
    worded = [k for k in block.plain(role) if _may_be_effect(search, block, k)]
    tiers = [*named, [k for k in worded if not search.is_reserved(k)]]
    tiers = [[k for k in tier if not block.is_of_another_test(k)] for tier in tiers]
    if any(search.is_formats_choice(p_role) for p_role in P_ROLES):
        return [*search.format_tiers(role), members, *tiers]
    # The p of one population must not be paired with the effect of another.
    return [members] if role != "se" and block.has_effect else [members, *tiers]


def _may_be_effect(search: ColumnSearch, block: ColumnBlock, position: int) -> bool:
    """For a column that only a word of its name speaks for. One with no values does no harm."""
    meaning = search.meanings[position]
    if not search.cells(position):
        return not meaning.is_faint
    if not search.holds(position, "number") or meaning.is_mixed:
        return False
    if not block.extra_words(position) or (block.qualifier and not meaning.is_faint):
        return True
    is_telling = not meaning.is_faint or (search.numbers(position) < 0).any()
    return bool(is_telling and meaning.statistic != "z") or _gives_p(search, block, position)


def _named_as(search: ColumnSearch, block: ColumnBlock, role: str) -> list[int]:
    """Whatever else their names say, unless it ties them to another p-value."""
    named = [k for k in search.unclaimed() if search.meanings[k].statistic == role]
    return [k for k in named if not block.is_of_another_test(k) and not search.meanings[k].is_mixed]


def _gives_p(search: ColumnSearch, block: ColumnBlock, effect: int, se: int | None = None) -> bool:
    """An effect does, with that SE or any. A z does by itself."""
    values, role = search.numbers(effect), search.meanings[effect].statistic
    errors = _named_as(search, block, "se") if se is None else [se]
    with np.errstate(all="ignore"):
        values = np.log(values) if role == "odds_ratio" else values
        scores = [values] if role == "z" else [values / search.numbers(k) for k in errors]
    return any(_misfit(z, sample_p(search)) < _AGREEMENT for z in scores)


def _find_se(search: ColumnSearch, block: ColumnBlock) -> None:
    """Its column, or else a bracket after the effect, or else an interval."""
    found = search.found
    effect = found.get("beta", found.get("odds_ratio"))
    if effect is not None and search.has_brackets(effect):
        found["estimate"] = effect
        if found.get("se") == effect:
            del found["se"]
    loose = []
    if effect is not None:
        loose = [k for k in _named_as(search, block, "se") if _is_se_of(search, block, k, effect)]
    tiers = [*_tiers(search, block, "se"), loose[:1]]
    search.find("se", [[k for k in tier if not search.has_brackets(k)] for tier in tiers])
    has_source = found.keys() & {"se", "estimate"} or "lower" in search.format.columns
    if effect is not None and not has_source:
        _find_interval(search, block)


def _find_interval(search: ColumnSearch, block: ColumnBlock) -> None:
    def of_test(role: str, shape: str) -> list[int]:
        plain = [k for k in block.plain(role) if not block.is_of_another_test(k)]
        return [k for k in block.members(role) or plain if search.holds(k, shape)]

    lower, upper = of_test("lower", "number"), of_test("upper", "number")
    both = [k for role in ("interval", "odds_ratio", "beta") for k in of_test(role, "interval")]
    if len(lower) == 1 and len(upper) == 1:
        search.found |= {"lower": lower[0], "upper": upper[0]}
    elif len(both) == 1:
        search.found["interval"] = both[0]


def _is_se_of(search: ColumnSearch, block: ColumnBlock, position: int, effect: int) -> bool:
    """By a qualifier that they share, or because together they give the p-value."""
    meaning = search.meanings[position]
    if "odds_ratio" in meaning.roles:  # OR_SE may not be on the log scale
        return False
    is_namesake = meaning.qualifier and meaning.qualifier == search.meanings[effect].qualifier
    return bool(is_namesake) or _gives_p(search, block, effect, position)


def sample_p(search: ColumnSearch) -> Floats:
    if "p" in search.found:
        return search.numbers(search.found["p"])
    with np.errstate(under="ignore"):
        return 10 ** -np.abs(search.numbers(search.found.get("neglog10p")))


def _misfit(z: Floats, p: Floats) -> float:
    """How far z usually is from the size that p gives it. Infinite where no row can tell."""
    rows = np.flatnonzero(np.isfinite(z) & (p > 1e-300) & (p <= 1))[:500]
    sizes = np.array([-NormalDist().inv_cdf(value / 2) for value in p[rows].tolist()])
    return float(np.median(np.abs(np.abs(z[rows]) - sizes) / (sizes + 1))) if len(rows) else np.inf


def notice_ratios(search: ColumnSearch) -> list[Caution]:
    """A column that is named like a beta and holds odds ratios is given that role."""
    found = search.found
    if "beta" not in found or "beta" in search.request.columns:
        return []
    if not are_ratios(search.numbers(found["beta"]), *_sample_se(search), sample_p(search)):
        return []
    found["odds_ratio"] = position = found.pop("beta")
    message = (
        f"In {search.header.label}, {search.names[position]} is positive and near 1, so it was "
        f"read as an odds ratio. Confirm that with {search.option('odds_ratio', position)}."
    )
    return [Caution("effect_scale", message)]


def _sample_se(search: ColumnSearch) -> tuple[Floats, Floats]:
    """If the effect is a beta, and if it is a ratio. They differ where they are of an interval."""
    cells: dict[str, Cells] = {
        role: pa.array([row[k] for row in search.header.rows], pa.string())
        for role, k in search.found.items()
    }
    cells = unpack_estimates(cells, "beta", search.names[search.found["beta"]])
    se = search.numbers(None)
    with suppress(CellError), np.errstate(all="ignore"):
        if "se" in cells:
            se = to_floats(cells["se"], search.decimal)
        elif "lower" in cells:
            lower, upper = (to_floats(cells[role], search.decimal) for role in ("lower", "upper"))
            return se_of_interval(lower, upper), se_of_interval(np.log(lower), np.log(upper))
    return se, se


def _find_vcf_sample(search: ColumnSearch) -> None:
    """The statistics lie inside a sample column, which --column p=SAMPLE chooses."""
    chosen = [search.found.pop(role) for role in P_ROLES if role in search.found]
    samples = chosen or list(range(_VCF_FIXED_COLUMNS, len(search.names)))
    if not samples or samples[0] < _VCF_FIXED_COLUMNS:
        raise search.refusal("no column of statistics follows FORMAT. Give a GWAS-VCF file")
    search.take("p", samples)
    search.found["vcf_sample"] = search.found.pop("p")


def are_ratios(effect: Floats, se: Floats, log_se: Floats, p: Floats) -> bool:
    """Tell odds ratios from betas, even from betas that were all turned positive.

    `log_se` is the SE if they are ratios. The SEs and `p` are NaN where unknown.
    """
    known = ~np.isnan(effect)
    effect, se, log_se, p = effect[known], se[known], log_se[known], p[known]
    if not len(effect) or effect.min() < 0 or np.median(effect) == 0:
        return False
    with np.errstate(all="ignore"):
        as_beta, as_ratio = _misfit(effect / se, p), _misfit(np.log(effect) / log_se, p)
    # In a row or two, only a gross misfit is evidence.
    if min(as_beta, as_ratio) < _AGREEMENT and (len(effect) >= 3 or max(as_beta, as_ratio) > 1):
        return as_ratio < as_beta
    straddles_one = effect.min() < 1 < effect.max() and 0.8 < np.median(effect) < 1.25
    return len(effect) >= _ENOUGH and bool(straddles_one)
