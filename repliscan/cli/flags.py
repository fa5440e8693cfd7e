"""The flags that commands share, and those that the library declares."""

import inspect
from collections.abc import Callable
from dataclasses import Field, fields
from functools import wraps
from typing import Annotated, Any, get_args

from typer import Argument, Option

from repliscan.errors import UsageError
from repliscan.option import declared, flag_of
from repliscan.pipeline.options import GROUPS, JobOptions, Options, OutputOptions
from repliscan.stats.settings import MethodOptions

# Headings in --help.
QUESTION, WRITTEN, JOB = (str(own.__doc__) for own in (MethodOptions, OutputOptions, JobOptions))
DATA = "The simulated data"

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
Names = Annotated[
    list[str] | None,
    Option(
        "--name",
        metavar="NAME",
        help="A study's name; give it once per study, in order.",
        rich_help_panel=DATA,
    ),
]
Seed = Annotated[
    int,
    Option("--seed", metavar="N", min=0, help="Seed of the random numbers.", rich_help_panel=DATA),
]
Snps = Annotated[
    int, Option("--snps", "-m", metavar="M", help="SNPs per data set.", rich_help_panel=DATA)
]
Xi = Annotated[
    str | None,
    Option(
        "--xi",
        metavar="SHARES",
        help="Shares of the 2^n states, as ξ00,ξ01,ξ10,ξ11 for two.",
        rich_help_panel=DATA,
    ),
]
Mu = Annotated[
    str | None,
    Option(
        "--mu",
        metavar="MEANS",
        help="Mean of a non-null z: one, or one per study, as 2,3.",
        rich_help_panel=DATA,
    ),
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


def number_list(text: str | None, option: str) -> tuple[float, ...] | None:
    try:
        return None if text is None else tuple(float(part) for part in text.split(","))
    except ValueError:
        raise UsageError(f"{option} is {text!r}. Give numbers separated by commas.") from None


# Give a command the options that the library declares.

Command = Callable[..., None]


def takes(*wanted: type | str) -> Callable[[Command], Command]:
    """Whole groups, or single options by name. The command gets them as its `options`."""
    chosen = [
        (own, group)
        for group in GROUPS
        for own in fields(group)
        if group in wanted or own.name in wanted
    ]

    def decorate(command: Command) -> Command:
        @wraps(command)
        def with_options(**given: Any) -> None:
            values = {own.name: _value(own, given.pop(own.name)) for own, _ in chosen}
            command(options=Options(**values), **given)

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
        flag_of(own),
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
