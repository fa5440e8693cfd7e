"""The separator, header and first row of a side file, from its first lines.

Unlike a study, it may have one column, no header, and rows without a number. A line is left out
only if it is blank, a comment, the header, or a title that cannot be a row.
"""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

from repliscan.tabular.layout import PADDED, is_blank, is_comment, split_cells
from repliscan.tabular.numbers import is_missing, is_number

_OPENS_A_NUMBER = re.compile(r"[-+]?\.?\d")
_THOUSANDS = re.compile(r"(?<![^\s;:|–-])[1-9]\d{0,2}(,\d{3})+(?![^\s;:|–-])")
_SEPARATOR_HINT = re.compile(r'"?sep=."?\s*$', re.I)  # Excel's first line


@dataclass(frozen=True)
class SideExpectation:
    """What the caller knows of its kind of table."""

    is_name: Callable[[str], bool]  # a cell that can head a column
    is_value: Callable[[str], bool] = is_number  # a cell that only a row can hold
    ragged: bool = False  # rows may leave out their last cells, or, with no header, add some
    remarks: tuple[str, ...] = ()  # other beginnings of a comment than #
    last_line: bytes = b""  # what follows this is no part of the table

    def is_remark(self, line: str) -> bool:
        return is_blank(line) or ("#" in line and is_comment(line)) or line.startswith(self.remarks)


@dataclass(frozen=True)
class Shape:
    separator: str
    header: list[str]  # as its line splits; empty with none
    names: list[str]  # one for each cell of a row. With no header: "1", "2" and so on
    first_line: int  # the number of lines before the rows


def cells_of(line: str, separator: str) -> list[str]:
    return [cell.strip() for cell in split_cells(line, separator)]


def without_end(cells: list[str]) -> list[str]:
    """Without the empty cells that trailing separators leave."""
    return cells[: max((k + 1 for k, cell in enumerate(cells) if cell), default=0)]


def find_shape(lines: list[str], expected: SideExpectation) -> Shape:
    entries = {
        number: line
        for number, line in enumerate(lines)
        if not (is_blank(line) or line.startswith(("##", *expected.remarks)))
        and not _SEPARATOR_HINT.match(line)
    }
    # The commas of 74,000,000 separate nothing, but 1,100,200 on its own is three cells.
    bare = [
        line if _THOUSANDS.fullmatch(line) else _THOUSANDS.sub("0", line)
        for line in entries.values()
        if not is_comment(line)
    ]
    marks = [mark for mark in "\t;,|" if 2 * sum(mark in line for line in bare) >= len(bare) > 0]
    attempts = [_Attempt(entries, len(lines), mark, expected) for mark in (*marks, PADDED)]
    if marks[:1] == ["\t"] and attempts[0].filled > 2 and attempts[0].merit()[1]:
        return attempts[0].shape()
    return max(attempts, key=_Attempt.merit).shape()


class _Attempt:
    """The first lines under one separator. Lines go by their numbers."""

    def __init__(
        self, lines: dict[int, str], end: int, separator: str, expected: SideExpectation
    ) -> None:
        self._separator, self._expected = separator, expected
        self._cells = {n: cells_of(line, separator) for n, line in lines.items()}
        self._values = {n: sum(map(expected.is_value, own[:50])) for n, own in self._cells.items()}
        self._rows = [n for n, line in lines.items() if not is_comment(line)]
        self._valued = [n for n in self._rows if self._values[n]]
        typical = self._valued or self._rows
        widths = Counter(len(self._cells[n]) for n in reversed(typical))
        self._usual = widths.most_common(1)[0][0] if widths else 0
        self._whole = [n for n in typical if len(self._cells[n]) == self._usual]
        self.filled = max((len(without_end(self._cells[n])) for n in self._whole), default=0)

        self._header, self._known = self._familiar_header()
        if self._known:  # `sort` can move it down among the rows
            self._first = min([self._header + 1, *(self._whole if self._valued else [])])
        else:
            self._first = next((n for n in self._rows if not self._is_title(n)), end)
            self._header = max((n for n in self._rows if n < self._first), default=-1)
            if (
                self._header >= 0
                and not self.filled - 1 <= self._width(self._header) <= self._usual
            ):
                self._header = -1
        self._body = [self._cells[n] for n in self._rows if self._first <= n != self._header]

    def merit(self) -> tuple[int, bool, bool, float]:
        is_even = sum(len(cells) == self._usual for cells in self._body) >= 0.9 * len(self._body)
        is_even &= self._header < 0 or self._width(self._header) >= self.filled
        values = sum(self._values[n] for n in self._valued)
        cells = sum(min(self._width(n), 50) for n in self._valued)
        return self._known, bool(self._known or values), is_even, values / max(cells, 1)

    def shape(self) -> Shape:
        body, ragged = self._body, self._expected.ragged
        if self._header < 0:
            width = max(map(len, map(without_end, body)), default=0) if ragged else self._usual
            width = max(width, self._usual)
            return Shape(self._separator, [], [str(k + 1) for k in range(width)], self._first)
        names = self._names(self._header)
        if body and all(len(without_end(cells)) == len(names) + 1 for cells in body):
            names = ["", *names] if self._has_row_names() else names
        if self.filled <= len(names) or ragged:
            names += [""] * (self._usual - len(names))
        return Shape(self._separator, without_end(self._cells[self._header]), names, self._first)

    def _width(self, n: int) -> int:
        return len(without_end(self._cells[n]))

    def _names(self, n: int) -> list[str]:
        first, *rest = without_end(self._cells[n]) or [""]
        return rest if first == "#" and len(rest) >= self.filled else [first.lstrip("# "), *rest]

    def _familiar_header(self) -> tuple[int, int]:
        """Its line, and how many of its names are known: 0 with no such header."""
        rows = set(self._rows)
        start = self._whole[0] if self._valued else max(self._rows[:5], default=1 << 62)
        scores = {
            n: self._familiar_names(n, n not in rows)
            for n in self._cells
            if n <= start or n in rows
        }
        # Among the rows, one known name is no proof: a gene can be called END.
        able = [n for n, known in scores.items() if n <= start or known >= min(2, self._width(n))]
        best = max(able, key=lambda n: (scores[n], n in rows), default=-1)
        known = scores.get(best, 0)
        # Nor are words that most rows have.
        rivals = sum(
            scores[n] >= known and self._cells[n] != self._cells[best] for n in rows if known
        )
        return best, known * (rivals < max(2, len(rows) / 2))

    def _familiar_names(self, n: int, is_a_comment: bool) -> int:
        names = self._names(n)
        known = sum(map(self._expected.is_name, names))
        may_be_prose = self._separator == PADDED and 2 * known < len(names)
        if is_a_comment:
            fits = not self._rows or self.filled <= len(names) <= self._usual
            return known * (fits and not self._values[n] and not (may_be_prose and known < 3))
        fits = len(names) >= self.filled - 1 or (self._expected.ragged and known == len(names))
        is_prose = may_be_prose and len(names) > self._usual and bool(self._valued)
        return known * (fits and not is_prose and known > 2 * self._values[n])

    def _is_title(self, n: int) -> bool:
        """Or a header of unknown names."""
        cells, is_value = without_end(self._cells[n]), self._expected.is_value
        if (
            not self._valued
            or not cells
            or (self.filled == 1 == len(cells[0].split()) == len(cells))
        ):
            return False
        has_digits = bool(re.search(r"\d", "".join(cells)))
        if len(cells) == 1 < self.filled and self._separator != PADDED:
            words = cells[0].split()
            return not has_digits or 2 * sum(map(is_value, words)) < len(words) - 1
        if (
            self._separator == PADDED
            and len(cells) > max(self.filled, 3)
            and not is_value(cells[0])
        ):
            lettered = sum(cell.strip(".,:()").isalpha() for cell in cells)
            if 2 * lettered > len(cells) and self._kinds(n) != self._kinds(self._whole[-1]):
                return True
        if any(is_value(c) or _OPENS_A_NUMBER.match(c) or (c and is_missing(c)) for c in cells):
            return False
        # An ID of any shape may stand above IDs, but no row has text above numbers.
        over_numbers = any(map(is_number, self._cells[self._whole[-1]][: len(cells) + 1]))
        return not has_digits or (over_numbers and len(cells) >= max(self.filled - 1, 2))

    def _kinds(self, n: int) -> list[bool]:
        return [bool(re.search(r"\d", cell)) for cell in self._cells[n][: min(self.filled, 2)]]

    def _has_row_names(self) -> bool:
        """R writes no name above them. An unnamed last column must not be taken for them."""
        firsts = [cells[0] for cells in self._body]
        if set(firsts) <= set(self._names(self._header)):  # a square matrix
            return True
        # In a few rows, distinct numbers could be chromosomes.
        return firsts == [str(k + 1) for k in range(len(firsts))] or (
            len(set(firsts)) == len(firsts) > 40 and all(map(str.isdecimal, firsts))
        )
