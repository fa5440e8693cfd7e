"""A table as tab-separated text, for pipes and spreadsheets."""

import csv
import io
import math
import re
from typing import IO, Any

import pyarrow as pa

_CONTROL = re.compile(r"[\x00-\x1f\x7f]")
_FORMULA = re.compile(r"[=+@-].*\w")  # not a lone dash, or a direction such as +-?


def write_tsv(table: pa.Table, sink: IO[bytes]) -> None:
    """Null is NA. A p-value too small for a double is written out from its logarithm."""
    sink.write(_lines([table.column_names]))
    for batch in table.to_batches(10_000):
        columns = {name: batch[name].to_pylist() for name in table.column_names}
        for name in columns:
            if logs := columns.get(f"neglog10{name}"):
                columns[name] = [_p_text(*pair) for pair in zip(columns[name], logs, strict=True)]
        sink.write(_lines([list(map(_cell, row)) for row in zip(*columns.values(), strict=True)]))
    sink.flush()


def power_of_ten(neglog10: float, digits: int) -> str:
    exponent = math.floor(-neglog10)
    mantissa = round(10 ** (-neglog10 - exponent), digits - 1)
    return f"1e{exponent + 1}" if mantissa >= 10 else f"{mantissa:.{digits}g}e{exponent}"


def _p_text(p: float | None, neglog10: float | None) -> float | str | None:
    return power_of_ten(neglog10, 8) if neglog10 and neglog10 > 300 else p


def _cell(value: Any) -> Any:
    if not isinstance(value, str):
        return "NA" if value is None else value
    text = _CONTROL.sub(" ", value)
    return "'" + text if _FORMULA.match(text) else text  # a spreadsheet would run it


def _lines(rows: list[list[Any]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(rows)
    return text.getvalue().encode()
