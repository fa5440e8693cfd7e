"""An option is declared once, as a field. The command line and `repliscan.run` both read it."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import Field, dataclass, field
from typing import Any

PathLike = str | os.PathLike[str]
# One path for every study, or several as STUDY:PATH or in a mapping.
PerStudy = PathLike | Sequence[PathLike] | Mapping[str, PathLike] | None


@dataclass(frozen=True)
class Declared:
    help: str
    metavar: str | None = None
    flag: str | None = None  # where it is not the field's name with dashes
    choices: tuple[str, ...] = ()
    is_input: bool = False  # names a file that an output must never replace


def option(default: Any, help: str, metavar: str | None = None, **more: Any) -> Any:
    """A default of () makes the option repeatable, and one of True makes its flag turn it off."""
    return field(default=default, metadata={"declared": Declared(help, metavar, **more)})


def declared(member: Field[Any]) -> Declared:
    found: Declared = member.metadata["declared"]
    return found


def flag_of(member: Field[Any]) -> str:
    return declared(member).flag or "--" + member.name.replace("_", "-")


def as_list(value: Any) -> list[Any]:
    """One value, several or none."""
    if value is None:
        return []
    return [value] if isinstance(value, str | os.PathLike) else list(value)


def as_specs(given: Any) -> list[str]:
    """The value of a [STUDY:]VALUE option, as the command line would have it."""
    if isinstance(given, Mapping):
        return [f"{study}:{_as_text(value)}" for study, value in given.items()]
    values = as_list(given) if given is None or isinstance(given, Iterable) else [given]
    return [_as_text(value) for value in values]


def _as_text(value: Any) -> str:
    return os.fspath(value) if isinstance(value, os.PathLike) else str(value)
