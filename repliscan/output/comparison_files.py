"""The outputs of `repliscan compare`."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from repliscan.arrays import Bools, Ints, slices
from repliscan.charts.upset import overlap_figure
from repliscan.findings.tables import ROWS_PER_GROUP, identity_columns
from repliscan.harmonise.joined import Joined
from repliscan.output.store.publish import Destination
from repliscan.stats.settings import METHODS, Settings
from repliscan.sumstats.pvalues import unpack_p

_EXAMPLES = 20


def comparison_destination(folder: str, inputs: Sequence[str]) -> Destination:
    return Destination(folder, "compare.json", ["decisions.parquet", "overlap.svg"], inputs)


@dataclass(frozen=True)
class MethodComparison:
    joined: Joined
    settings: Settings
    decisions: dict[str, Bools]  # by method
    left_out: dict[str, str]  # by method, why
    inputs: dict[str, Any]

    @cached_property
    def summary(self) -> dict[str, Any]:
        methods = {}
        for bit, (method, rejected) in enumerate(self.decisions.items()):
            alone = np.flatnonzero(self._finders == 1 << bit)
            methods[method] = {
                "n_hits": int(rejected.sum()),
                "n_unique": len(alone),
                "unique_examples": self.joined.ids(alone[:_EXAMPLES]).to_pylist(),
                "controls_fdr": METHODS[method].controls_fdr,
            }
        return self.inputs | {
            "alpha": self.settings.alpha,
            "at_least": self.settings.required,
            "n_tested": len(self.joined),
            "methods": methods,
            "left_out": self.left_out,
        }

    def write(self, destination: Destination) -> None:
        destination.write_tables("decisions.parquet", self._tables())
        figure = overlap_figure(list(self.decisions), self._finders, self.settings.alpha)
        destination.write_text("overlap.svg", figure)
        destination.commit(self.summary)

    @cached_property
    def _finders(self) -> Ints:
        """Per SNP, one bit for each method that reports it."""
        bits = np.zeros(len(self.joined), np.uint16)
        for bit, rejected in enumerate(self.decisions.values()):
            bits[rejected] |= 1 << bit
        return bits

    def _tables(self) -> Iterator[pa.Table]:
        joined, order = self.joined, self.joined.in_file_order()
        sole = {1 << bit: method for bit, method in enumerate(self.decisions)}
        sole_finder = pa.array([sole.get(bits) for bits in range(1 << len(sole))], pa.string())
        for part in slices(len(order), ROWS_PER_GROUP):
            variants = order[part]
            p = {
                f"p_{name}": pa.array(unpack_p(joined.values(j, "p", variants)), from_pandas=True)
                for j, name in enumerate(joined.names)
            }
            yield pa.table(
                identity_columns(joined, variants)
                | p
                | {method: rejected[variants] for method, rejected in self.decisions.items()}
                | {"only_by": sole_finder.take(self._finders[variants])}
            )
