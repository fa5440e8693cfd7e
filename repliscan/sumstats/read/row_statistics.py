"""The numeric columns of some rows, turned into p, effect, SE, frequency, N and INFO."""

import math
import shlex
from collections import Counter
from collections.abc import Callable, Container, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray

from repliscan.arrays import Floats
from repliscan.sumstats import pvalues
from repliscan.sumstats.columns.formats import Format
from repliscan.sumstats.decimals import narrowed
from repliscan.tabular.lines import LineError
from repliscan.tabular.numbers import CellError, is_missing, to_floats
from repliscan.tabular.spans import Cells, as_arrow

_LOG10_FACTORS = {"neglog10p": -1.0, "log10p": 1.0, "lnp": 1 / math.log(10)}


class Columns:
    """Cells by role. A fault in one is raised as a LineError that counts rows."""

    def __init__(self, cells: dict[str, Cells], names: Mapping[str, str], decimal: str) -> None:
        self.cells, self._names, self.decimal = cells, names, decimal
        self.notes: Counter[str] = Counter()

    def __contains__(self, role: str) -> bool:
        return role in self.cells

    def __len__(self) -> int:
        return len(next(iter(self.cells.values())))

    def read(self, role: str, parse: Callable[[Cells, str], NDArray[Any]]) -> NDArray[Any]:
        cells, name = self.cells[role], self._names.get(role, role)
        try:
            return parse(cells, self.decimal)
        except CellError as error:
            value = str(as_arrow(cells)[int(error.row)].as_py())[:60]
            problem = error.problem
            if role != "pos":  # there the remedy is another column, not another role
                problem = problem.replace("=COLUMN", "=" + shlex.quote(name))
            raise LineError(int(error.row), f"column {name} has {value!r}, {problem}") from None


def read_statistics(
    columns: Columns, layout: Format, strict: Container[str]
) -> dict[str, NDArray[Any]]:
    """By field of Study. Text in a column of MAF, N or INFO is missing, unless it is `strict`."""
    values = {
        role: columns.read(role, _finite)
        for role in ("beta", "se", "z", "score", "variance", "root_variance")
        if role in columns
    }
    if "odds_ratio" in columns and "beta" not in values:
        values["beta"] = columns.read("odds_ratio", _log_odds)
    if "variance" in values or "root_variance" in values:
        _add_one_step_estimate(values)
    fields = {"effect": values.get("beta", values.get("z")), "se": values.get("se")}

    def bounded(role: str, high: float, kind: str) -> Floats | None:
        if role not in columns:
            return None
        notes = None if role == "frequency" or kind in strict else columns.notes
        measured = columns.read(role, partial(_measure, is_count=kind == "n", notes=notes))
        inside = (measured >= 0) & (measured <= high)
        return measured if inside.all() else np.where(inside, measured, np.nan)

    fields["allele_frequency"] = bounded("frequency" if "frequency" in columns else "maf", 1, "maf")
    fields["info"] = bounded("info", 1e3, "info")
    parts = [bounded(role, 1e12, "n") for role in ("n", "n_cases", "n_controls")]
    fields["n"] = parts[0] if parts[1] is None or parts[2] is None else parts[1] + parts[2]
    return narrowed(fields) | {"p": _p(columns, values, layout.missing_p)}


def _add_one_step_estimate(values: dict[str, Floats]) -> None:
    """A score U of variance V gives the effect U / V, with an SE of 1 / √V."""
    with np.errstate(all="ignore"):
        root = values["root_variance"] if "root_variance" in values else np.sqrt(values["variance"])
        se = np.where(root > 0, 1 / root, np.nan)
        values.setdefault("se", se)
        if "score" in values:
            values.setdefault("beta", values["score"] * se**2)


def _p(columns: Columns, values: dict[str, Floats], missing: float | None) -> Floats:
    """From the first source that the file has. A p of 0 is recovered from the next ones."""
    sources: list[Callable[[Any], Floats]] = []
    if "p" in columns:
        sources.append(
            lambda rows: columns.read("p", partial(pvalues.to_packed_p, missing=missing))
        )
    for role in [role for role in _LOG10_FACTORS if role in columns]:
        log10p = columns.read(role, partial(_log10p, role))
        sources.append(lambda rows, log10p=log10p: pvalues.pack_log10(log10p[rows]))  # type: ignore[misc]
    if "z" in values:
        sources.append(lambda rows: pvalues.pack_z(values["z"][rows]))
    if "beta" in values and "se" in values:
        sources.append(lambda rows: _p_from_ratio(values["beta"][rows], values["se"][rows]))
    p = sources[0](slice(None))
    for source in sources[1:]:
        if not len(zeros := np.flatnonzero(p == 0)):
            break
        p = p.copy()
        p[zeros] = np.nan_to_num(source(zeros), nan=0.0)
        columns.notes["p_zero_recovered"] += int(np.count_nonzero(p[zeros]))
    return p


def _p_from_ratio(effect: Floats, se: Floats) -> Floats:
    with np.errstate(over="ignore"):
        return pvalues.pack_z(effect / np.where(se > 0, se, np.nan))


def _finite(cells: Cells, decimal: str) -> Floats:
    values = to_floats(cells, decimal)
    return np.where(np.isinf(values), np.nan, values) if np.isinf(values).any() else values


def _measure(cells: Cells, decimal: str, is_count: bool, notes: Counter[str] | None) -> Floats:
    """With `notes`, text that is no number is counted there, and not refused."""
    with suppress(CellError):
        return to_floats(cells, decimal)
    # rvtests writes all:cases:controls, and a spreadsheet marks the thousands of a count.
    marks = "[.' ]" if decimal == "," else "[,' ]"
    text = pc.replace_substring_regex(as_arrow(cells), ":.*", "")
    if is_count:
        is_grouped = pc.match_substring_regex(
            text, rf"^\s*\d{{1,3}}({marks}\d{{3}})+([.,]\d+)?\s*$"
        )
        text = pc.if_else(is_grouped, pc.replace_substring_regex(text, marks, ""), text)
    if notes is not None:
        is_numeric = pc.match_substring_regex(
            text, rf"^\s*[-+]?\d*[{decimal}]?\d+([eE][-+]?\d+)?\s*$"
        )
        others = text.filter(pc.invert(is_numeric)).to_pylist()
        notes["unreadable_value"] += sum(not is_missing(cell) for cell in others)
        text = pc.if_else(is_numeric, text, None)
    return to_floats(text, decimal)


def _log_odds(cells: Cells, decimal: str) -> Floats:
    ratio = _finite(cells, decimal)
    if (ratio < 0).any():
        problem = "but an odds ratio cannot be negative. For a log, add --column beta=COLUMN."
        raise CellError(int((ratio < 0).argmax()), problem)
    return np.log(np.where(ratio > 0, ratio, np.nan))


def _log10p(role: str, cells: Cells, decimal: str) -> Floats:
    log10p = to_floats(cells, decimal) * _LOG10_FACTORS[role]
    if (above_one := log10p > 1e-6).any():
        other = "log10p=COLUMN or lnp=COLUMN" if role == "neglog10p" else "neglog10p=COLUMN"
        problem = f"which makes p larger than 1. Mend it, or state the scale: --column {other}."
        raise CellError(int(above_one.argmax()), problem)
    return np.minimum(log10p, 0)
