"""A header's columns, and the roles that they have been given so far."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
import pyarrow as pa

from repliscan.arrays import Floats
from repliscan.errors import DataError
from repliscan.sumstats.columns import synonyms
from repliscan.sumstats.columns.formats import GENERIC, VCF, recognise, spelled_as
from repliscan.sumstats.columns.request import P_ROLES, Request
from repliscan.sumstats.columns.synonyms import generic
from repliscan.tabular.layout import Header, fold
from repliscan.tabular.numbers import CellError, is_missing, to_floats


class ColumnSearch:
    def __init__(self, header: Header, request: Request, decimal: str) -> None:
        self.header, self.names, self.request, self.decimal = header, header.names, request, decimal
        self.format = recognise(header) if header.named else GENERIC
        self.found: dict[str, int] = {}

    def tiers(self, role: str) -> list[list[int]]:
        """The free columns that could fill a role, the best names first."""
        preferred = self.format.columns.get(role)
        tiers = [self.free(test) for name in (preferred or "").split() for test in spelled_as(name)]
        # A format that lists an effect or a position knows that the look-alikes are something else.
        if preferred is None or role in ("id", *P_ROLES):
            tiers += [self.free(tier.__contains__, generic) for tier in synonyms.tiers_of(role)]
        return [tier for tier in tiers if tier]

    def find(self, role: str) -> None:
        if role not in self.found and (tiers := self.tiers(role)):
            self.take(role, tiers[0])

    def take(self, role: str, candidates: list[int]) -> None:
        if len(candidates) > 1:
            names = [self.names[k] for k in candidates]
            choice = names[0] if len(set(names)) == len(names) else str(candidates[0] + 1)
            raise self.refusal(
                f"columns {listed(names)} could each be the {role} column. "
                f"Choose one, as in {self.request.column(role, choice)}"
            )
        self.found[role] = candidates[0]

    def named_by_user(self, role: str, name: str) -> int:
        exact = [k for k, other in enumerate(self.names) if other == name]
        if matches := exact or self.free(fold(name).__eq__, fold):
            self.take(role, matches)
            return matches[0]
        if name.isdecimal() and 1 <= int(name) <= len(self.names):
            return int(name) - 1
        if self.format is VCF and name in ("LP", "ES", "SE", "AF", "SS", "SI"):
            raise self.refusal(f"{name} is read from FORMAT by itself. Leave out that --column")
        raise self.refusal(
            f"--column asks for {name!r} as {role}, but the columns are {listed(self.names)}. "
            "Correct the name, or limit it to one study with --column STUDY:ROLE=COLUMN"
        )

    def cells(self, role: str) -> list[str]:
        """Those of the first rows that are not missing."""
        cells = (row[self.found[role]].strip() for row in self.header.rows)
        return [cell for cell in cells if not is_missing(cell)]

    def numbers(self, role: str) -> Floats:
        if role in self.found:
            cells = [row[self.found[role]] for row in self.header.rows]
            with suppress(CellError):  # reading the rows will say where
                return to_floats(pa.array(cells, pa.string()), self.decimal)
        return np.full(len(self.header.rows), np.nan)

    def free(self, fits: Callable[[str], bool], spell: Callable[[str], str] = str) -> list[int]:
        taken = self.found.values()
        return [k for k, name in enumerate(self.names) if k not in taken and fits(spell(name))]

    def refusal(self, message: str) -> DataError:
        return DataError(f"{self.header.label}: {message}.")


def listed(names: list[str]) -> str:
    shown = ", ".join(name[:40] for name in names[:25])
    return shown + (f" and {len(names) - 25} more" if len(names) > 25 else "")
