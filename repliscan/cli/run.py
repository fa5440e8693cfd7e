"""repliscan run"""

from enum import StrEnum
from typing import Annotated, Any

from typer import Option

from repliscan.cli import options as shared
from repliscan.cli.boundary import boundary, command_line
from repliscan.stats.settings import DEFAULT_NULL_ABOVE, METHODS


class XiEstimator(StrEnum):
    em = "em"
    storey = "storey"


class Level(StrEnum):
    snp = "snp"
    region = "region"


def _file(help_text: str) -> Any:
    return Option(metavar="FILE", help=help_text)


def run(
    studies: shared.Studies,
    alpha: shared.Alpha = 0.05,
    out: shared.OutFolder = "repliscan_out",
    names: shared.Names = None,
    columns: shared.Columns = None,
    match: shared.MatchBy = shared.Match.id,
    method: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help=f"One of {', '.join(METHODS)}.  "
            "[default: pairwise, or joint where another option needs it]",
        ),
    ] = None,
    at_least: shared.AtLeast = None,
    same_direction: Annotated[
        bool, Option("--same-direction", help="Effects must also agree in sign.")
    ] = False,
    xi: Annotated[
        XiEstimator, Option(help="How the states' shares are estimated.")
    ] = XiEstimator.em,
    null_above: Annotated[
        float, Option(metavar="P", help="The non-null density is zero above this p.")
    ] = DEFAULT_NULL_ABOVE,
    tau: Annotated[
        float | None, Option(metavar="P", help="Algorithm 2's τ.  [default: from the data]")
    ] = None,
    no_smoothing: Annotated[
        bool, Option("--no-smoothing", help="Use PAVA's density as it is; less well calibrated.")
    ] = False,
    level: Annotated[Level, Option(help="The unit whose FDR is controlled.")] = Level.snp,
    regions: Annotated[
        str | None, Option(metavar="BED", help="Regions for --level region, such as LD blocks.")
    ] = None,
    window_kb: Annotated[
        float,
        Option(
            metavar="KB", help="Hits this close form a locus; also the width of default regions."
        ),
    ] = 500,
    exclude: shared.Exclude = None,
    genes: Annotated[str | None, _file("Genes as GTF, GFF3 or BED, on the studies' build.")] = None,
    cytobands: Annotated[str | None, _file("UCSC's cytoBand table, for names like 2p23.3.")] = None,
    catalog: Annotated[
        str | None, _file("Known SNPs: the GWAS Catalog's associations download, or a list.")
    ] = None,
    traits: Annotated[
        list[str] | None,
        Option("--trait", metavar="TEXT", help="Keep catalog traits with this text; repeatable."),
    ] = None,
    all_variants: Annotated[bool, Option("--all", help="Also write every tested SNP.")] = False,
    tsv: Annotated[
        str | None,
        Option(metavar="PATH", help="Also write the hits as text; - is standard output."),
    ] = None,
    no_report: Annotated[bool, Option("--no-report", help="Do not write report.html.")] = False,
    force: shared.Force = False,
    threads: shared.Threads = None,
    quiet: shared.Quiet = False,
    debug: shared.Debug = False,
) -> None:
    """Find the variants associated in every study."""
    with boundary(threads, debug):
        from repliscan.cli.console import Terminal
        from repliscan.cli.summaries import show_run
        from repliscan.output.write import RunOutputs, write_run
        from repliscan.pipeline.options import Options
        from repliscan.pipeline.run import analyse

        options = Options(
            alpha=alpha,
            names=names or (),
            columns=columns or (),
            match=match.value,
            method=method,
            at_least=at_least,
            same_direction=same_direction,
            xi=xi.value,
            null_above=null_above,
            tau=tau,
            smooth=not no_smoothing,
            level=level.value,
            regions=regions,
            window_kb=window_kb,
            exclude=exclude or (),
            genes=genes,
            cytobands=cytobands,
            catalog=catalog,
            traits=traits or (),
            threads=threads,
            force=force,
        )
        options.settings(len(studies))
        outputs = RunOutputs(all_variants, not no_report, level is Level.region, tsv)
        terminal = Terminal(quiet)
        with outputs.destination(out, studies + options.side_files) as destination:
            with terminal.progress() as progress:
                result = analyse(studies, options, progress, command_line())
                progress.stage("Writing the results")
                write_run(result.tables, result.summary, outputs, destination)
            show_run(terminal, result, destination.written)
        outputs.stream_tsv(result.tables)
