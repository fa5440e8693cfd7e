"""A sheet of an .xlsx workbook as tab-separated text, with a line for each of its rows."""

import csv
import io
import itertools
import re
import shlex
import warnings
from typing import IO, Any

from repliscan.errors import DataError

_LARGE_BYTES = 1 << 20
_ROWS_JUDGED = 50


def sheet_text(file: IO[bytes], path: str, wanted: str) -> bytes:
    """`wanted` names a sheet. Without it, the workbook must hold one table."""
    import openpyxl  # type: ignore[import-untyped]

    # Streaming spares memory, but loses the formatting of some programs' text.
    is_large = file.seek(0, io.SEEK_END) > _LARGE_BYTES
    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and the like, which go unread
            book = openpyxl.load_workbook(file, read_only=is_large, data_only=True, rich_text=True)
            for sheet in book.worksheets if is_large else ():
                sheet.reset_dimensions()  # some programs state them wrongly
            chosen = _chosen_sheet(book.worksheets, path, wanted)
            rows = [list(map(_text, row)) for row in chosen.iter_rows(values_only=True)]
    except (KeyError, IndexError, TypeError, AttributeError, SyntaxError, OSError) as error:
        raise DataError(
            f"{path} is no readable .xlsx spreadsheet ({error}). Save it again, or as CSV."
        ) from error
    width = max((k + 1 for row in rows for k, cell in enumerate(row) if cell), default=0)
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    writer.writerows((row + [""] * width)[:width] for row in rows)
    return text.getvalue().encode()


def _chosen_sheet(sheets: list[Any], path: str, wanted: str) -> Any:
    if wanted:
        fitting = [sheet for sheet in sheets if sheet.title.strip().lower() == wanted.lower()]
        problem = f"has no sheet {wanted!r}"
    else:
        sheets = [sheet for sheet in sheets if sheet.sheet_state == "visible"]
        fitting = [sheet for sheet in sheets if _holds_a_table(sheet)] or sheets[:1]
        problem = "holds several tables"
    if len(fitting) == 1:
        return fitting[0]
    titles = [sheet.title.strip() for sheet in fitting or sheets]
    raise DataError(
        f"{path} {problem}. Choose from the sheets {', '.join(titles)}, "
        f"as in {shlex.quote(f'{path}#{titles[0]}')}."
    )


def _holds_a_table(sheet: Any) -> bool:
    """A sheet of notes, or a legend, has no row with several cells of digits."""
    rows = itertools.islice(sheet.iter_rows(values_only=True), _ROWS_JUDGED)
    return any(
        sum(bool(re.match(r"(?i)(rs|chr)?\W?\d", _text(cell))) for cell in row) > 1 for row in rows
    )


def _text(value: Any) -> str:
    """Of the raised parts of formatted text, an exponent is kept and a footnote's mark is not."""
    text = ""
    for part in value if isinstance(value, list) else [value]:
        if getattr(getattr(part, "font", None), "vertAlign", None) != "superscript":
            text += "" if part is None else str(part)
        elif re.search(r"(?<![\w.,])10\s*[-−–]?$|[x×]\s*10\s*[-−–]?$|\^[-−–]$", text):
            text = re.sub(r"\^?([-−–]?)$", r"^\1", text, count=1) + str(part)
    return " ".join(text.split())
