"""Options that several commands share."""

from enum import StrEnum
from typing import Annotated

from typer import Argument, Option

from repliscan.errors import UsageError


class Match(StrEnum):
    id = "id"
    position = "position"


Studies = Annotated[
    list[str],
    Argument(
        metavar="STUDY",
        help="Two or more summary statistics files: text, compressed or Parquet. "
        "- is standard input.",
    ),
]
Study = Annotated[str, Argument(metavar="FILE", help="Summary statistics. - is standard input.")]
Alpha = Annotated[float, Option("--alpha", metavar="LEVEL", help="The false discovery rate.")]
OutFolder = Annotated[str, Option("--out", metavar="DIR", help="The output folder.")]
Names = Annotated[
    list[str] | None,
    Option("--name", metavar="NAME", help="A study's name; give it once per study, in order."),
]
Columns = Annotated[
    list[str] | None,
    Option(
        "--column",
        metavar="[STUDY:]ROLE=COLUMN",
        help="Override detection; repeatable. COLUMN is a name or a position from 1. Roles: id, "
        "chrom, pos, effect_allele, other_allele, beta, odds_ratio, se, z, p, neglog10p, log10p, "
        "lnp, frequency.",
    ),
]
MatchBy = Annotated[Match, Option("--match", help="Join by ID, or by position and alleles.")]
AtLeast = Annotated[
    int | None,
    Option("--at-least", metavar="R", help="Ask for association in at least R studies, not all."),
]
Exclude = Annotated[
    list[str] | None,
    Option(
        "--exclude",
        metavar="CHR:START-END|BED",
        help="Leave out of both the fit and the results; repeatable.",
    ),
]
Force = Annotated[
    bool, Option("--force", help="Turn a refusal on statistical grounds into a warning.")
]
Seed = Annotated[int, Option("--seed", metavar="N", min=0, help="Seed of the random numbers.")]
Snps = Annotated[int, Option("--snps", "-m", metavar="M", help="SNPs per data set.")]
Xi = Annotated[
    str | None,
    Option("--xi", metavar="SHARES", help="Shares of the 2^n states, as ξ00,ξ01,ξ10,ξ11 for two."),
]
Mu = Annotated[
    str | None,
    Option("--mu", metavar="MEANS", help="Mean of a non-null z: one, or one per study, as 2,3."),
]
Threads = Annotated[
    int | None,
    Option(
        "--threads", metavar="N", min=1, help="CPUs to use.  [default: those the job was given]"
    ),
]
Quiet = Annotated[bool, Option("--quiet", "-q", help="Print only warnings and errors.")]
Debug = Annotated[bool, Option("--debug", help="Show a traceback on error.")]


def number_list(text: str | None, option: str) -> tuple[float, ...] | None:
    try:
        return None if text is None else tuple(float(part) for part in text.split(","))
    except ValueError:
        raise UsageError(f"{option} is {text!r}. Give numbers separated by commas.") from None
