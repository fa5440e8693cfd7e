"""The columns of one test: its p-value, and the effect and SE that belong to it."""

from contextlib import suppress
from statistics import NormalDist

import numpy as np

from repliscan.arrays import Floats
from repliscan.errors import DataError
from repliscan.sumstats.columns import synonyms
from repliscan.sumstats.columns.formats import VCF
from repliscan.sumstats.columns.request import EFFECT_ROLES, P_ROLES
from repliscan.sumstats.columns.search import ColumnSearch

_ENOUGH = 20  # that betas would not all be positive by chance

_VCF_FIXED_COLUMNS = 9


def find_statistics(search: ColumnSearch) -> None:
    if search.format is VCF:
        _find_vcf_sample(search)
    else:
        _find_effects(search, _find_p(search))


def _find_p(search: ColumnSearch) -> str:
    """Returns the name of a p column that is one of several, such as pval_EUR."""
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
    first = next((role for role in P_ROLES if role in search.found), None)
    if first is None or (agrees and {first, "beta"} <= search.format.columns.keys()):
        return ""
    return search.names[search.found[first]]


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


def _find_effects(search: ColumnSearch, p_name: str) -> None:
    given = search.request.columns.keys()
    wanted = ["z", "se"] if given & {"beta", "odds_ratio"} else [*EFFECT_ROLES, "se"]
    # The p of one population must not be paired with the effect of another.
    paired = {
        role: search.names.index(matches[0])
        for role in (*EFFECT_ROLES, "se", "frequency", "n")
        if len(matches := synonyms.companions(p_name, role, search.names)) == 1
    }
    if paired.keys() & set(EFFECT_ROLES):
        for role in [*wanted, "frequency", "n"]:
            if role in paired and paired[role] not in search.found.values():
                search.found.setdefault(role, paired[role])
        wanted = [role for role in wanted if role == "se" and "z" not in paired]
    for role in wanted:
        with suppress(*([DataError] if given & set(EFFECT_ROLES) and role != "se" else [])):
            search.find(role)
    # Standard layouts carry all of beta, odds ratio and z, and fill only one.
    effects = [role for role in EFFECT_ROLES if role in search.found]
    filled = [role for role in effects if role in given or search.cells(role)] or effects
    for role in effects:
        if role not in filled or (role == "odds_ratio" and "beta" in filled):
            del search.found[role]


def notice_ratios(search: ColumnSearch) -> bool:
    """Whether a column named like a beta holds odds ratios. If so, it is given that role."""
    if "beta" not in search.found or "beta" in search.request.columns:
        return False
    p = search.numbers("p") if "p" in search.found else 10 ** -np.abs(search.numbers("neglog10p"))
    if not are_ratios(search.numbers("beta"), search.numbers("se"), p):
        return False
    search.found["odds_ratio"] = search.found.pop("beta")
    return True


def _find_vcf_sample(search: ColumnSearch) -> None:
    """The statistics lie inside a sample column, which --column p=SAMPLE chooses."""
    chosen = [search.found.pop(role) for role in P_ROLES if role in search.found]
    samples = chosen or list(range(_VCF_FIXED_COLUMNS, len(search.names)))
    if not samples or samples[0] < _VCF_FIXED_COLUMNS:
        raise search.refusal("no column of statistics follows FORMAT. Give a GWAS-VCF file")
    search.take("p", samples)
    search.found["vcf_sample"] = search.found.pop("p")


def are_ratios(effect: Floats, se: Floats, p: Floats) -> bool:
    """Tell odds ratios from betas, even from betas that were all turned positive.

    `se` and `p` are NaN where unknown.
    """
    known = ~np.isnan(effect)
    effect, se, p = effect[known], se[known], p[known]
    if not len(effect) or effect.min() < 0 or np.median(effect) == 0:
        return False
    rows = np.flatnonzero((effect > 0) & (se > 0) & (p > 1e-300) & (p <= 1))[:500]
    if len(rows) >= 3:
        z = np.array([-NormalDist().inv_cdf(value / 2) for value in p[rows].tolist()])
        as_beta, as_ratio = (
            np.median(np.abs(np.abs(values) / se[rows] - z) / (z + 1))
            for values in (effect[rows], np.log(effect[rows]))
        )
        if min(as_beta, as_ratio) < 0.1:
            return bool(as_ratio < as_beta)
    straddles_one = effect.min() < 1 < effect.max() and 0.8 < np.median(effect) < 1.25
    return len(effect) >= _ENOUGH and bool(straddles_one)
