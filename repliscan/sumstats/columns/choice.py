"""Which column fills which role: the user's word first, then the format's, then synonyms.

Each role is found on its own, so naming one column leaves the others as they were.
"""

from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from repliscan.sumstats.columns import synonyms
from repliscan.sumstats.columns.formats import GENERIC, Format
from repliscan.sumstats.columns.id_columns import IdColumn, best_id, spare_id
from repliscan.sumstats.columns.request import (
    EFFECT_ROLES,
    P_ROLES,
    SITE_TERM,
    Request,
    no_such_term,
    snp_term,
)
from repliscan.sumstats.columns.search import ColumnSearch, listed
from repliscan.sumstats.columns.statistics import find_statistics, notice_ratios
from repliscan.tabular.layout import Header, fold
from repliscan.tabular.numbers import is_missing, is_number, to_floats

# A study can do without these, so a doubtful column is left out and not refused.
OPTIONAL_ROLES = ("frequency", "maf", "n", "n_cases", "n_controls", "info")
_ALLELE_ROLES = ("effect_allele", "other_allele")
_DERIVING_ROLES = (
    *("locus", "alleles", "score", "variance", "root_variance", "lower", "upper"),
    *("htp_info", "vcf_format", "vcf_info"),
)


@dataclass(frozen=True)
class Reading:
    """How a table is read. Beside the public roles there are:

    spare_id, locus, alleles   further columns that spell the variant, its site or both alleles
    either, or                 two alleles, of which the other allele is the one left over
    n_cases, n_controls        N in two parts
    score, variance, root_variance, lower, upper, htp_info, vcf_*   where effects are derived from
    """

    format: Format
    positions: dict[str, int]  # by role
    ids: list[IdColumn]  # the candidates
    test: str | None = None  # the value of the test column on the rows to keep
    effect_in_id: str | None = None  # "ALT" or "REF", of a chr:pos:ref:alt ID
    is_signed: bool = True  # False: the file does not say which allele its effects are of
    ratio_detected: bool = False  # a column named like a beta holds odds ratios

    def with_id(self, chosen: IdColumn) -> "Reading":
        positions = {role: k for role, k in self.positions.items() if role != "spare_id"}
        positions["id"] = chosen.position
        if spare := spare_id(self.ids, chosen):
            positions["spare_id"] = spare.position
        return replace(self, positions=positions)


def choose_columns(header: Header, request: Request, decimal: str = ".") -> Reading:
    return _Chooser(header, request, decimal).choose()


class _Chooser(ColumnSearch):
    def __init__(self, header: Header, request: Request, decimal: str) -> None:
        super().__init__(header, request, decimal)
        self.effect_in_id = "ALT" if self.format.alleles_in_id else None

    def choose(self) -> Reading:
        given = self.request.columns
        for role, name in given.items():
            if self._is_allele_of_id(role, name):
                self.effect_in_id = name.upper()
            else:
                self.found[role] = self.named_by_user(role, name)
        find_statistics(self)
        for role in ("chrom", "pos", *_DERIVING_ROLES):
            self.find(role)
        ids = self._id_columns()
        self._find_alleles()
        self._find_optional()
        ratio_detected = notice_ratios(self)
        self._require_essentials(bool(ids))
        test = self._find_test()
        has_alleles = "alleles" in self.found or any(column.has_alleles for column in ids)
        in_id = self.effect_in_id if has_alleles else None
        is_signed = self.format.states_effect_allele or bool(given.keys() & set(_ALLELE_ROLES))
        reading = Reading(self.format, self.found, ids, test, in_id, is_signed, ratio_detected)
        return reading.with_id(self._best_id(ids)) if ids else reading

    def _id_columns(self) -> list[IdColumn]:
        named = [[self.found["id"]]] if "id" in self.found else []
        tiers: dict[int, int] = {}
        for tier, positions in enumerate(named + self.tiers("id")):
            tiers = dict.fromkeys(positions, tier) | tiers
        columns = (
            IdColumn.of([row[k] for row in self.header.rows], k, tiers[k])
            for k in sorted(tiers, key=lambda k: (tiers[k], k))
        )
        return [column for column in columns if not self._is_row_number(column)]

    def _is_row_number(self, column: IdColumn) -> bool:
        is_serial = fold(self.names[column.position]) in self.format.serial
        return is_serial and column.style == "number" and column.position != self.found.get("id")

    def _best_id(self, ids: list[IdColumn]) -> IdColumn:
        chosen = ids[0] if "id" in self.found else best_id(ids, [])
        self.take(
            "id", [column.position for column in ids if column is chosen or column.rivals(chosen)]
        )
        return chosen

    def _find_alleles(self) -> None:
        if self.effect_in_id and self.request.columns.keys() - self.found.keys():
            return
        pairs = [*synonyms.ALLELE_PAIRS]
        if set(_ALLELE_ROLES) <= self.format.columns.keys():
            first, second = (fold(self.format.columns[role].split()[0]) for role in _ALLELE_ROLES)
            pairs.insert(0, (first, second))
        folded = [fold(name) for name in self.names]
        present = [
            (folded.index(a), folded.index(b)) for a, b in pairs if a in folded and b in folded
        ]

        def take_partner(known: str, wanted: str) -> None:
            for pair in present:
                if wanted not in self.found and self.found.get(known) in pair:
                    self.found[wanted] = pair[pair[0] == self.found[known]]

        take_partner("other_allele", "effect_allele")
        self.find("effect_allele")
        self.find("other_allele")
        take_partner("effect_allele", "other_allele")
        if "effect_allele" not in self.found:
            self.found.pop("other_allele", None)
        elif "other_allele" not in self.found and present:
            self.found["either"], self.found["or"] = present[0]

    def _find_optional(self) -> None:
        def find(role: str, limit: float = np.inf) -> bool:
            for tier in self.tiers(role) if role not in self.found else []:
                if len(tier) == 1 and self._holds_numbers(tier[0], limit):
                    self.found[role] = tier[0]
                    break
                if len(tier) > 1:
                    break
            return role in self.found

        if "maf" in self.found or not find("frequency", limit=1):
            find("maf", limit=1)
        if not find("n") and not (find("n_cases") and find("n_controls")):
            self.found.pop("n_cases", None)
            if "n" not in self.format.columns and find("n_effective"):
                self.found["n"] = self.found.pop("n_effective")
        find("info")

    def _holds_numbers(self, position: int, limit: float) -> bool:
        """A column that is often above its limit is something else, such as a percentage."""
        cells = [row[position].partition(":")[0] for row in self.header.rows]
        cells = [cell for cell in cells if not is_missing(cell)]
        numbers = [cell for cell in cells if is_number(cell)]
        above = to_floats(pa.array(numbers, pa.string()), ",") > limit
        return len(numbers) >= len(cells) / 2 and above.sum() <= len(cells) / 10

    def _find_test(self) -> str | None:
        kind, wanted = self.format.terms, self.request.test
        if "test" not in self.found:
            if not (tiers := self.tiers("test")):
                return None
            self.found["test"] = tiers[0][0]
        terms = list(dict.fromkeys(self.cells("test")))
        if wanted or kind == "traits":
            return wanted
        if kind == "sites":
            return SITE_TERM
        if chosen := self.format.snp_term or snp_term(terms):
            return chosen
        is_unknown_column = self.format is GENERIC and "test" not in self.request.columns
        if not terms or (is_unknown_column and "INTERCEPT" not in terms):
            del self.found["test"]
            return None
        problem = f"no value of {self.names[self.found['test']]} is known as the SNP's own test"
        raise no_such_term(self.header.label, problem, terms, self.request.scope)

    def _require_essentials(self, has_id: bool) -> None:
        have = self.found.keys()
        has_p = have & {*P_ROLES, "z", "vcf_sample"} or ("se" in have and have & set(EFFECT_ROLES))
        has_id = has_id or have >= {"chrom", "pos"} or "locus" in have
        if has_p and has_id:
            return
        if not self.header.named:
            raise self.refusal(
                f"there is no header line. Give the columns by position, as in "
                f"{self.request.column('id', '1')} {self.request.column('p', str(len(self.names)))}"
            )
        role, what = ("id", "SNP ID, or chromosome and position,") if has_p else ("p", "p-value")
        remedy = self.request.column(role) + (
            "" if has_p else f", or {self.request.column('neglog10p')}"
        )
        raise self.refusal(f"no {what} column among {listed(self.names)}. Name it with {remedy}")

    def _is_allele_of_id(self, role: str, name: str) -> bool:
        is_column = fold(name) in map(fold, self.names)
        return role == "effect_allele" and name.upper() in ("ALT", "REF") and not is_column
