"""repliscan inspect and repliscan prepare"""

import json
from typing import Annotated

from typer import Option

from repliscan.cli import options as shared
from repliscan.cli.boundary import boundary


def inspect(
    file: shared.Study,
    as_json: Annotated[bool, Option("--json", help="Print JSON.")] = False,
    columns: shared.Columns = None,
    threads: shared.Threads = None,
    debug: shared.Debug = False,
) -> None:
    """Show how one file is read, and whether it is fit to use."""
    with boundary(threads, debug):
        from repliscan.cli.console import Terminal
        from repliscan.cli.summaries import show_inspection
        from repliscan.pipeline import single
        from repliscan.pipeline.options import Options

        with Terminal(quiet=as_json).progress() as progress:
            study = single.inspect(file, Options(columns=columns or (), threads=threads), progress)
        if as_json:
            print(json.dumps(study, indent=2), flush=True)
        else:
            show_inspection(Terminal(quiet=False, stderr=False), study)


def prepare(
    file: shared.Study,
    out: Annotated[str, Option(metavar="FILE.parquet", help="The prepared study.")],
    columns: shared.Columns = None,
    force: Annotated[bool, Option("--force", hidden=True)] = False,  # prepare never refuses
    threads: shared.Threads = None,
    quiet: shared.Quiet = False,
    debug: shared.Debug = False,
) -> None:
    """Parse one study once, for reuse by many runs."""
    with boundary(threads, debug):
        from repliscan.cli.console import Terminal
        from repliscan.cli.summaries import show_inspection
        from repliscan.pipeline import single
        from repliscan.pipeline.options import Options

        terminal = Terminal(quiet)
        with terminal.progress() as progress:
            study = single.prepare(
                file, out, Options(columns=columns or (), threads=threads), progress
            )
        show_inspection(terminal, study)
        terminal.line(f"Wrote {out}")
