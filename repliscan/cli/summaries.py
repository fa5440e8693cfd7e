"""What each command prints when it is done."""

from collections import defaultdict
from pathlib import Path
from typing import Any

from repliscan.charts.chart import shortened
from repliscan.cli.console import Terminal
from repliscan.output.store.ownership import SUBFOLDER
from repliscan.wording import prose
from repliscan.wording.prose import Summary


def show_inspection(terminal: Terminal, study: Summary) -> None:
    show_studies(terminal, [study])
    for note in prose.side_file_notes(study.get("side_files", [])):
        terminal.line(note, "dim")
    terminal.warnings(study["warnings"])
    if study["fit_to_use"]:
        terminal.line("Fit to use.", "bold green")
    else:
        terminal.line("Not fit to use: run refuses it without --force.", "bold red")


def show_comparison(terminal: Terminal, summary: Summary, written: list[Path]) -> None:
    show_studies(terminal, summary["studies"])
    show_files(terminal, written)
    terminal.line()
    terminal.line(f"Hits among {summary['n_tested']:,} SNPs at α = {summary['alpha']:g}", "bold")
    rows = [
        [
            method + ("" if found["controls_fdr"] else " *"),
            f"{found['n_hits']:,}",
            f"{found['n_unique']:,}",
            ", ".join(shortened(snp, 20) for snp in found["unique_examples"][:2]),
        ]
        for method, found in summary["methods"].items()
    ]
    terminal.table(["method", "hits", "only it finds", "such as"], rows, ["such as"])
    if not all(found["controls_fdr"] for found in summary["methods"].values()):
        terminal.line("* need not control the FDR", "dim", indent=2)
    terminal.line()
    for method, reason in summary["left_out"].items():
        terminal.line(f"Left out {method}. {reason}", "dim")
    terminal.warnings([w for w in summary["warnings"] if w["code"] != "fdr_not_controlled"])


def show_calibration(
    terminal: Terminal, records: list[dict[str, Any]], written: list[Path]
) -> None:
    alpha = min((record["alpha"] for record in records), key=lambda level: abs(level - 0.05))
    terminal.line(f"At α = {alpha:g}, over {records[0]['repeats']} data sets, ± one SE", "bold")

    def estimate(record: dict[str, Any], name: str) -> str:
        value, error = record[name], record[f"{name}_se"] or 0
        return "" if value is None else f"{value:.3f} ± {error:.3f}"

    rows = [
        [
            record["setting"],
            record["method"],
            estimate(record, "fdr"),
            estimate(record, "power") if record["unit"] == "snp" else "",
            f"{record['true_hits']:.1f}" if record["unit"] == "locus" else "",
            "above α" if record["fdr"] - 2 * record["fdr_se"] > alpha else "",
        ]
        for record in records
        if record["alpha"] == alpha
    ]
    terminal.table(["setting", "method", "FDR", "power", "true loci", ""], rows)
    show_files(terminal, written)


def show_studies(terminal: Terminal, studies: list[Summary]) -> None:
    for study in studies:
        terminal.line(f"{study['name']}: {study['format']} ({study['dialect']})", "bold")
        terminal.line(prose.columns_used(study), indent=2)
        rows = f"{study['rows_read']:,} rows, {study['rows_kept']:,} kept"
        if study["lambda_gc"] is not None:
            rows += f", λGC {study['lambda_gc']:.2f}"
        if study.get("build"):
            rows += f", {study['build']}"
        terminal.line(rows, indent=2)
        if dropped := prose.dropped(study):
            lost = study.get("significant_lost")
            among = f". Among them, {lost:,} genome-wide significant" if lost else ""
            terminal.line(f"dropped: {dropped}{among}", indent=2)
        if remarks := prose.remarks(study):
            terminal.line(f"kept: {remarks}", indent=2)
    terminal.line()


def show_files(terminal: Terminal, written: list[Path]) -> None:
    """Files that differ only in format are named once, and figures are counted."""
    folder, endings = written[0].parent, defaultdict(list)
    for path in written:
        if path.parent == folder:
            stem, _, ending = path.name.partition(".")
            endings[stem].append(ending)
    stems = defaultdict(list)
    for stem, kinds in endings.items():
        stems[tuple(kinds)].append(stem)
    parts = [
        f"{names[0]}.{kinds[0]}"
        if len(names) == len(kinds) == 1
        else f"{', '.join(names)} (.{', .'.join(kinds)})"
        for kinds, names in stems.items()
    ]
    if figures := sum(path.parent == folder / SUBFOLDER for path in written):
        parts.append(f"{figures} in {SUBFOLDER}/")
    terminal.line(f"Wrote {folder}/: {'; '.join(parts)}")
    for path in written:
        if path.parent not in (folder, folder / SUBFOLDER):
            terminal.line(f"Wrote {path}")
