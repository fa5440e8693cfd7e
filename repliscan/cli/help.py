"""--help in sections by purpose. Typer's own panels would load Rich and read our text as markup."""

import re
from typing import Any

from typer.core import TyperCommand

from repliscan.cli.flags import JOB, WRITTEN
from repliscan.stats.settings import METHODS

_NAME_WIDTH = 24  # a longer flag gets a line to itself, which leaves the text more room


class GroupedCommand(TyperCommand):
    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(ctx):
            if not (record := parameter.get_help_record(ctx)):
                continue
            if parameter.param_type_name == "argument":
                row = str(parameter.metavar), getattr(parameter, "help", None) or ""
                sections.setdefault("Arguments", []).append(row)
                continue
            heading = (
                JOB if "--help" in parameter.opts else getattr(parameter, "rich_help_panel", "")
            )
            sections.setdefault(heading or "Options", []).append(_plain(*record))
            if "--method" in parameter.opts:
                sections["Methods"] = [(name, method.summary) for name, method in METHODS.items()]
        for heading in sorted(sections, key=lambda heading: (heading == JOB, heading == WRITTEN)):
            with formatter.section(heading):
                formatter.write_dl(sections[heading], col_max=_NAME_WIDTH)


def _plain(flag: str, text: str) -> tuple[str, str]:
    """Without Typer's <choices> and [x>=1]."""
    return re.sub("[<>]", "", flag), re.sub(r"; x>=\d+|\s+\[x>=\d+\]", "", text)
