"""The table of loci, of hits where there are no positions, or of the nearest misses."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from repliscan.charts.chart import shortened
from repliscan.findings.tables import Tables
from repliscan.sumstats.study import Study
from repliscan.wording import prose

_MOST_ROWS, _MOST_ESTIMATES = 1000, 6000  # keep the page small at any size
_MISSES = 10
_MOST_SIDE_BY_SIDE = 5  # more studies than fit the page's width share one cell, and wrap

Row = dict[str, Any]


@dataclass(frozen=True)
class Cell:
    text: str
    below: str = ""
    value: float | None = None  # to sort by, where the text will not do


@dataclass(frozen=True)
class Column:
    heading: Cell
    style: str
    cells: list[Cell]


@dataclass(frozen=True)
class Listing:
    total: int
    shown: int
    columns: list[Column]
    folded: list[Column]  # the studies, when they are too many for a column each

    @classmethod
    def of(cls, tables: Tables) -> "Listing":
        findings, joined = tables.findings, tables.findings.joined
        table = tables.loci if joined.coordinates else tables.hits
        if not len(findings.hit_units):
            table = tables.nearest_misses(_MISSES)
        rows = table.slice(0, min(_MOST_ROWS, _MOST_ESTIMATES // len(joined.studies))).to_pylist()
        repeats_locus_q = findings.settings.level == "locus" and len(findings.hit_units) > 0
        wanted = _columns(not repeats_locus_q, findings.fit.alpha)
        columns = [Column(head, style, list(map(cell, rows))) for head, style, cell in wanted]
        columns = [column for column in columns if any(cell.text for cell in column.cells)]
        studies = [_study(study, rows) for study in joined.studies]
        if "p_het" in table.column_names:
            studies.append(_meta(rows))
        if len(studies) > _MOST_SIDE_BY_SIDE:
            return cls(table.num_rows, len(rows), columns, studies)
        return cls(table.num_rows, len(rows), columns + studies, [])


def _words(row: Row, column: str) -> str:
    return shortened(row.get(column) or "", 60)


def _alleles(row: Row) -> Cell:
    pair = row["effect_allele"], row["other_allele"]
    return Cell("/".join(shortened(allele or "?", 9) for allele in pair) if any(pair) else "")


def _gene(row: Row) -> Cell:
    gap = row["gene_distance"]
    away = "" if not gap else f"{gap / 1000:,.0f} kb away" if gap >= 1000 else f"{gap} bp away"
    return Cell(_words(row, "nearest_gene"), away)


def _count(row: Row) -> Cell:
    return Cell(f"{row['n_hits']:,}", value=row["n_hits"]) if "n_hits" in row else Cell("")


def _chances(first: str, second: str = "", passes_at: float = -1) -> Callable[[Row], Cell]:
    def cell(row: Row) -> Cell:
        above, below = ("" if row.get(c) is None else prose.p_text(row[c]) for c in (first, second))
        mark = "\N{NO-BREAK SPACE}✓" if above and row[first] <= passes_at else ""
        return Cell(above + mark, below, row.get(first))

    return cell


def _signs(row: Row) -> Cell:
    return Cell(row["direction"] if row["direction"].strip("?") else "")


def _columns(show_snp_q: bool, alpha: float) -> list[tuple[Cell, str, Callable[[Row], Cell]]]:
    """Headings, CSS classes, and how to make a cell. A column with no text is left out."""
    snp_q = [
        (Cell("Hits"), "", _count),
        (Cell("q", "Lfdr"), "", _chances("qvalue", "lfdr")),
    ]
    return [
        (Cell("Locus"), "span", lambda row: Cell(_words(row, "locus"), _words(row, "cytoband"))),
        (Cell("Lead SNP"), "name", lambda row: Cell(_words(row, "lead_snp"))),
        (Cell("SNP"), "name", lambda row: Cell(_words(row, "snp"))),
        (Cell("Alleles", "effect, other"), "alleles", _alleles),
        (Cell("Gene"), "name", _gene),
        (Cell("Known"), "words", lambda row: Cell((row["known"] or "").replace("_", " "))),
        *(snp_q if show_snp_q else []),
        (Cell("Locus q", "Lfdr"), "", _chances("locus_qvalue", "locus_lfdr", alpha)),
        (Cell("Distinct"), "", _chances("pp_distinct")),
        (Cell("Signs"), "signs", _signs),
    ]


def _estimate(row: Row, name: str, remark: str = "") -> Cell:
    """The p-value, over the effect."""
    log, beta, se, z = (row.get(f"{what}_{name}") for what in ("neglog10p", "beta", "se", "z"))
    if beta is not None:
        effect = f"{beta:.3g}" + ("" if se is None else f" ({se:.2g})")
    else:
        effect = "" if z is None else f"z\N{NO-BREAK SPACE}{z:.3g}"
    below = f"{effect.replace('-', '−')} {remark}".strip()
    return Cell(prose.p_text(row[f"p_{name}"], log), below, -round(log or 0, 4))


def _study(study: Study, rows: list[Row]) -> Column:
    cells, source = [_estimate(row, study.name) for row in rows], study.provenance
    measure = (
        "z" if source.effect_is_z else "log OR (SE)" if source.effect_is_log_ratio else "β (SE)"
    )
    below = f"p, {measure}" if any(cell.below for cell in cells) else "p"
    return Column(Cell(study.name, below), "study", cells)


def _meta(rows: list[Row]) -> Column:
    spread = ["" if row["i2"] is None else f"I²\N{NO-BREAK SPACE}{row['i2']:.0f}%" for row in rows]
    cells = [_estimate(row, "meta", i2) for row, i2 in zip(rows, spread, strict=True)]
    return Column(Cell("Meta-analysis", "p, effect, I²"), "study", cells)
