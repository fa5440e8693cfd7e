"""The fitted ξ and f̂ as tables. Both are empty under a method that fits no mixture."""

import numpy as np
import pyarrow as pa

from repliscan.stats.fit import Fit

_TEXT, _REAL = pa.string(), pa.float64()
_XI = pa.schema({"studies": _TEXT, "state": _TEXT, "xi": _REAL})
_DENSITY = pa.schema(
    {"studies": _TEXT, "study": _TEXT, "p_lower": _REAL, "p_upper": _REAL, "density": _REAL}
)


def xi_table(fit: Fit, names: list[str]) -> pa.Table:
    """With direction, a column `signs` tells a state's two kinds apart."""
    rows = [
        {
            "studies": ",".join(names[j] for j in studies),
            "state": format(state, f"0{len(studies)}b"),
            "xi": model.xi[kind, state],
            "signs": ("same", "mixed")[kind] if model.states.sizes[state] > 1 else None,
        }
        for studies, model in fit.models.items()
        for state, kind in np.argwhere(model.states.possible.T).tolist()
    ]
    directional = any(model.states.directional for model in fit.models.values())
    return pa.Table.from_pylist(rows, _XI.append(pa.field("signs", _TEXT)) if directional else _XI)


def density_table(fit: Fit, names: list[str]) -> pa.Table:
    tables = [_DENSITY.empty_table()]
    for studies, model in fit.models.items():
        label, edges = ",".join(names[j] for j in studies), model.grid.edges
        for j, heights in zip(studies, model.densities, strict=True):
            starts = np.flatnonzero(np.diff(heights, prepend=np.inf))
            bounds = edges[starts], np.r_[edges[starts[1:]], 1.0]
            texts = [label] * len(starts), [names[j]] * len(starts)
            tables.append(pa.table([*texts, *bounds, heights[starts]], _DENSITY))
    return pa.concat_tables(tables)
