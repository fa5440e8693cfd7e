"""The flags that commands share, and those that the library declares."""

import inspect
from collections.abc import Callable
from dataclasses import Field, fields
from functools import wraps
from typing import Annotated, Any, get_args

from typer import Argument, Option

from repliscan.option import declared, flag_of
from repliscan.pipeline.options import GROUPS, JobOptions, Options, OutputOptions
from repliscan.stats.settings import MethodOptions

# Headings in --help.
QUESTION, WRITTEN, JOB = (str(own.__doc__) for own in (MethodOptions, OutputOptions, JobOptions))

Studies = Annotated[
    list[str],
    Argument(
        metavar="STUDY",
        help="Two or more summary statistics files: text, compressed or Parquet. "
        "- is standard input.",
    ),
]
Study = Annotated[str, Argument(metavar="FILE", help="Summary statistics. - is standard input.")]
OutFolder = Annotated[
    str, Option("--out", metavar="DIR", help="The output folder.", rich_help_panel=WRITTEN)
]
Threads = Annotated[
    int | None,
    Option(
        "--threads",
        metavar="N",
        min=1,
        help="CPUs to use.  [default: those the job was given]",
        rich_help_panel=JOB,
    ),
]
Quiet = Annotated[
    bool, Option("--quiet", "-q", help="Print only warnings and errors.", rich_help_panel=JOB)
]
Debug = Annotated[bool, Option("--debug", help="Show a traceback on error.", rich_help_panel=JOB)]


# Give a command the options that the library declares.

Command = Callable[..., None]


def takes(*wanted: type | str, declared_in: type = Options) -> Callable[[Command], Command]:
    """Whole groups, or single options by name. The command gets them as its `options`."""
    groups = GROUPS if declared_in is Options else (declared_in,)
    chosen = [
        (own, group)
        for group in groups
        for own in fields(group)
        if group in wanted or own.name in wanted
    ]

    def decorate(command: Command) -> Command:
        @wraps(command)
        def with_options(**given: Any) -> None:
            values = {own.name: _value(own, given.pop(own.name)) for own, _ in chosen}
            command(options=declared_in(**values), **given)

        direct = [
            parameter.replace(kind=parameter.KEYWORD_ONLY)
            for parameter in inspect.signature(command).parameters.values()
            if parameter.name != "options"
        ]
        parameters = [direct[0], *(_parameter(*own) for own in chosen), *direct[1:]]
        with_options.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        with_options.__annotations__ = {own.name: own.annotation for own in parameters}
        return with_options

    return decorate


def _parameter(own: Field[Any], group: type) -> inspect.Parameter:
    spec, types = declared(own), get_args(own.type) or (own.type,)
    kind: Any = next((number for number in (bool, int, float) if number in types), str)
    default = False if kind is bool else own.default or None if kind is str else own.default
    option = Option(
        *flag_of(own).split(),
        help=spec.help,
        metavar=spec.metavar or "|".join(spec.choices) or None,
        rich_help_panel=group.__doc__,
    )
    kind = list[str] if own.default == () else kind
    return inspect.Parameter(
        own.name,
        inspect.Parameter.KEYWORD_ONLY,
        default=default,
        annotation=Annotated[kind if default is not None else kind | None, option],
    )


def _value(own: Field[Any], given: Any) -> Any:
    if own.default is True:
        return not given
    return own.default if given is None else given
