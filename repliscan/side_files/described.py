"""How a side file was read, for the summary."""

from dataclasses import dataclass


@dataclass(frozen=True)
class SideFile:
    option: str  # such as "--catalog"
    path: str
    read_as: str  # in words, with the columns used
    entries: int
    matched: int | None  # entries that met the studies, where that has a meaning
