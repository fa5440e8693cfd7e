"""An option is declared once, as a field. The command line and `repliscan.run` both read it."""

import os
from dataclasses import Field, dataclass, field
from typing import Any

PathLike = str | os.PathLike[str]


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
    return [] if value is None else [value] if isinstance(value, str | os.PathLike) else list(value)
