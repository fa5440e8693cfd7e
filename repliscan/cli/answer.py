"""What `run` prints. The answer and its warnings come last, where the eye is."""

from pathlib import Path
from typing import Any

from repliscan.charts.chart import shortened
from repliscan.cli.console import Terminal
from repliscan.cli.summaries import show_files, show_studies
from repliscan.pipeline.result import Result
from repliscan.wording import analysis, prose

_TOP = 5
_MOST_P_COLUMNS = 3
_LONGEST_NAME = 7  # in a heading no wider than its p-values, or little


def show_run(terminal: Terminal, result: Result, written: list[Path]) -> None:
    summary = result.summary
    show_studies(terminal, summary["studies"])
    _show_fit(terminal, result)
    for note in prose.notes(summary):
        terminal.line(note, "dim")
    show_files(terminal, written)
    terminal.line()
    terminal.line(prose.headline(summary), "bold green" if summary["n_hits"] else "bold")
    if advice := prose.joint_advice(summary, result.findings.settings):
        terminal.line(advice, "bold" if summary["n_hits_joint"] else "dim")
    _show_top(terminal, result)
    for text in filter(None, [analysis.loci_sentence(summary), analysis.check_sentence(summary)]):
        terminal.line(text)
    if remark := prose.meta_remark(summary):
        terminal.line(remark, "dim")
    terminal.warnings(summary["warnings"])


def _show_fit(terminal: Terminal, result: Result) -> None:
    summary = result.summary
    state = {None: "", True: ", converged", False: ", NOT converged"}[summary["fit"]["converged"]]
    terminal.line(f"{summary['method_title']}{state}", "bold")
    if shares := prose.proportions(result.findings):
        parts = "; ".join(f"{prose.share(value)} {place}" for place, value in shares)
        terminal.line(f"{prose.unit(summary, 2)} associated: {parts}", indent=2)
    for sentence in (analysis.background_sentence, analysis.long_range_sentence):
        if text := sentence(summary):
            terminal.line(text, indent=2)
    terminal.line()


def _show_top(terminal: Terminal, result: Result) -> None:
    """The strongest loci; without positions, the strongest hits; without hits, the nearest."""
    tables, names = result.tables, result.findings.joined.names
    table = tables.loci if tables.loci.num_rows else tables.hits
    if not table.num_rows:
        table = tables.nearest_misses(_TOP)
        terminal.line("The nearest misses:")
    labels = {name: f"p {name}" for name in names} if len(names) <= _MOST_P_COLUMNS else {}
    is_numbered = any(len(name) > _LONGEST_NAME for name in labels)
    if is_numbered:
        labels = {name: f"p{number}" for number, name in enumerate(labels, 1)}
    per_snp = result.summary["level"] == "snp"
    rows = [_cells(row, labels, per_snp) for row in table.slice(0, _TOP).to_pylist()]
    if not rows:
        return
    expendable = ["hits", "signs" * (len(names) > 8), "position", "known", "gene", "locus q"]
    terminal.table(list(rows[0]), [list(row.values()) for row in rows], expendable)
    footnotes = [f"and {table.num_rows - _TOP:,} more"] if table.num_rows > _TOP else []
    if is_numbered:
        footnotes += [f"{label}: {shortened(name, 60)}" for name, label in labels.items()]
    if footnotes:
        terminal.line("; ".join(footnotes), "dim", indent=2)


def _cells(row: dict[str, Any], labels: dict[str, str], per_snp: bool) -> dict[str, str]:
    has_locus_q = per_snp and row.get("locus_qvalue") is not None
    return {
        "lead SNP" if "lead_snp" in row else "SNP": shortened(
            row.get("lead_snp") or row["snp"], 24
        ),
        "position": shortened(f"{row['chrom']}:{row['pos']}", 20) if row["pos"] else "",
        "hits": f"{row['n_hits']:,}" if per_snp and "n_hits" in row else "",
        "signs": row["direction"] if row["direction"].strip("?") else "",
        "q": prose.p_text(row["qvalue"]),
        "locus q": prose.p_text(row["locus_qvalue"]) if has_locus_q else "",
        **{
            label: prose.p_text(row[f"p_{name}"], row[f"neglog10p_{name}"])
            for name, label in labels.items()
        },
        "max p": "" if labels else prose.p_text(row["max_p"]),
        "gene": shortened(row["nearest_gene"] or "", 14),
        "known": (row["known"] or "").replace("_", " "),
    }
