"""Read studies with options, and do what a message says."""

import re
import shlex

from repliscan.pipeline.options import Options
from repliscan.pipeline.progress import SILENT
from repliscan.pipeline.reading import read_studies
from repliscan.sumstats.profile import profile


def read_all(sources, **options):
    return read_studies(sources, Options(**options), 1, SILENT)


def read(source, **options):
    return read_all([source], **options)[0]


def codes_of(study):
    return [caution.code for caution in profile(study).cautions]


def follow(message):
    """The last option that a message offers, as keywords."""
    flag, rest = re.findall(r".*--([a-z-]+) (.*)", str(message))[0]
    value = shlex.split(rest.rstrip("."))[0]
    keyword = {"column": "columns"}.get(flag, flag.replace("-", "_"))
    return {keyword: int(value) if flag == "autosomes" else value}


def sheet(cells):
    """A table of one row, from NAME=VALUE between bars."""
    names, values = zip(*(cell.rsplit("=", 1) for cell in cells.split(" | ")), strict=True)
    return "\t".join(names) + "\n" + "\t".join(values) + "\n"
