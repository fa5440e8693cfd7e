"""repliscan run, inspect, prepare and compare"""

import json
import os
from typing import Annotated

from typer import Option

from repliscan.cli import flags as shared
from repliscan.cli.boundary import boundary, command_line
from repliscan.cli.flags import takes
from repliscan.pipeline.options import (
    GROUPS,
    JobOptions,
    JoinOptions,
    LocusOptions,
    Options,
    StudyOptions,
)


@takes(*GROUPS)
def run(
    studies: shared.Studies,
    options: Options,
    out: shared.OutFolder = "repliscan_out",
    quiet: shared.Quiet = False,
    debug: shared.Debug = False,
) -> None:
    """Find the variants associated in every study."""
    with boundary(options.threads, debug, out):
        from repliscan.cli.answer import show_run
        from repliscan.cli.console import Terminal
        from repliscan.output.write import run_destination, stream_tsv, write_run
        from repliscan.pipeline.run import analyse

        options.settings(len(studies))
        terminal = Terminal(quiet)
        inputs, has_regions = studies + options.side_files, options.level == "region"
        with (
            run_destination(out, options, len(studies), has_regions, inputs) as destination,
            terminal.progress() as progress,
        ):
            result = analyse(studies, options, progress, command_line(), debug)
            progress.stage("Writing the results")
            write_run(result.tables, result.summary, options, destination)
        try:
            stream_tsv(result.tables, options)
        finally:
            show_run(terminal, result, destination.written)


# repliscan inspect and repliscan prepare


@takes(StudyOptions, "liftover", "variant_map", "threads")
def inspect(
    file: shared.Study,
    options: Options,
    as_json: Annotated[
        bool, Option("--json", help="Print JSON.", rich_help_panel=shared.WRITTEN)
    ] = False,
    debug: shared.Debug = False,
) -> None:
    """Show how one file is read, and whether it is fit to use."""
    with boundary(options.threads, debug):
        from repliscan.cli.console import Terminal
        from repliscan.cli.summaries import show_inspection
        from repliscan.pipeline import single

        with Terminal(quiet=as_json).progress() as progress:
            study = single.inspect(file, options, progress)
        if as_json:
            print(json.dumps(study, indent=2), flush=True)
        else:
            show_inspection(Terminal(quiet=False, stderr=False), study)


@takes(StudyOptions, "liftover", "variant_map", "threads")
def prepare(
    file: shared.Study,
    options: Options,
    out: Annotated[
        str,
        Option(metavar="FILE.parquet", help="The prepared study.", rich_help_panel=shared.WRITTEN),
    ],
    force: Annotated[bool, Option("--force", hidden=True)] = False,  # prepare never refuses
    quiet: shared.Quiet = False,
    debug: shared.Debug = False,
) -> None:
    """Parse one study once, for reuse by many runs."""
    with boundary(options.threads, debug, os.path.dirname(out) or "."):
        from repliscan.cli.console import Terminal
        from repliscan.cli.summaries import show_inspection
        from repliscan.pipeline import single

        terminal = Terminal(quiet)
        with terminal.progress() as progress:
            study = single.prepare(file, out, options, progress)
        show_inspection(terminal, study)
        terminal.line(f"Wrote {out}")


# repliscan compare


@takes("alpha", "at_least", LocusOptions, StudyOptions, JoinOptions, JobOptions)
def compare(
    studies: shared.Studies,
    options: Options,
    out: shared.OutFolder = "repliscan_compare",
    methods: Annotated[
        list[str] | None,
        Option(
            "--method",
            metavar="NAME",
            help="A method to run; repeatable.  [default: all]",
            rich_help_panel=shared.QUESTION,
        ),
    ] = None,
    quiet: shared.Quiet = False,
    debug: shared.Debug = False,
) -> None:
    """Run every method on the same SNPs."""
    with boundary(options.threads, debug, out):
        from repliscan.cli.console import Terminal
        from repliscan.cli.summaries import show_comparison
        from repliscan.output.comparison_files import comparison_destination
        from repliscan.pipeline.compare import compare as run_all

        terminal = Terminal(quiet)
        with comparison_destination(out, studies + options.side_files) as destination:
            with terminal.progress() as progress:
                comparison = run_all(studies, options, methods or (), progress, command_line())
                progress.stage("Writing the results")
                comparison.write(destination)
            show_comparison(terminal, comparison.summary, destination.written)
