"""The `repliscan` command."""

from typing import Annotated

import typer

from repliscan.cli import compare, run, simulate, single
from repliscan.version import __version__

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for _command in (
    run.run,
    single.inspect,
    single.prepare,
    compare.compare,
    simulate.simulate,
    simulate.calibrate,
):
    app.command()(_command)


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"repliscan {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option("--version", help="Show the version.", callback=_show_version, is_eager=True),
    ] = False,
) -> None:
    """Find the variants associated in every one of several GWAS, at a stated FDR.

    \b
    For example:
      repliscan run eas.tsv eur.tsv --alpha 0.01
    """


def main() -> None:
    app(prog_name="repliscan")
