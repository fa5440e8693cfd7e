"""What a run can be asked for. The command line and `repliscan.run` share these names."""

import math
import os
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from repliscan.errors import UsageError
from repliscan.stats.settings import DEFAULT_NULL_ABOVE, Settings
from repliscan.sumstats.names import ROLES
from repliscan.threads import available_cpus

PathLike = str | os.PathLike[str]

_EXTENSIONS = re.compile(
    r"(?i)(\.(gz|bgz|bgzip|zst|zstd|bz2|xz|zip|txt|tsv|csv|tab|tbl|dat|out|h|vcf|parquet|pq|ma|mlma"
    r"|sumstats|stats|assoc|qassoc|linear|logistic|hybrid|firth|glm|regenie|fastgwa|epacts))+$"
)


@dataclass(frozen=True)
class Options:
    alpha: float = 0.05
    names: Sequence[str] = ()
    columns: Sequence[str] | Mapping[str, str | int] = ()  # "[STUDY:]ROLE=COLUMN", or as a mapping
    match: str = "id"
    method: str | None = None
    at_least: int | None = None
    same_direction: bool = False
    xi: str = "em"
    null_above: float = DEFAULT_NULL_ABOVE
    tau: float | None = None
    smooth: bool = True
    level: str = "snp"
    regions: PathLike | None = None
    window_kb: float = 500
    exclude: Sequence[PathLike] | PathLike = ()
    genes: PathLike | None = None
    cytobands: PathLike | None = None
    catalog: PathLike | None = None
    traits: Sequence[str] = ()
    threads: int | None = None
    force: bool = False

    @property
    def window(self) -> int:
        return round(self.window_kb * 1000)

    @property
    def exclusions(self) -> list[str]:
        return [os.fspath(spec) for spec in as_list(self.exclude)]

    @property
    def side_files(self) -> list[str]:
        paths = (self.regions, self.genes, self.cytobands, self.catalog)
        return [os.fspath(path) for path in paths if path] + self.exclusions

    def settings(self, n_studies: int) -> Settings:
        """Check everything that can be checked without opening a file."""
        settings = Settings(
            n_studies,
            self.alpha,
            self.method or "",
            self.at_least,
            self.same_direction,
            self.xi,
            self.null_above,
            self.tau,
            self.smooth,
            available_cpus() if self.threads is None else self.threads,
        ).resolved()
        for broken, message in (
            (self.match not in ("id", "position"), "--match is id or position."),
            (self.level not in ("snp", "region"), "--level is snp or region."),
            (
                not (math.isfinite(self.window_kb) and 0.001 <= self.window_kb <= 1e6),
                f"--window-kb is {self.window_kb:g}. Give a width from 0.001 to 1,000,000.",
            ),
            (self.regions and self.level != "region", "--regions needs --level region. Add it."),
            (self.traits and not self.catalog, "--trait filters a catalog. Add --catalog FILE."),
            (
                self.same_direction and self.level == "region",
                "A region has no sign, so --same-direction cannot apply. Use --level snp.",
            ),
        ):
            if broken:
                raise UsageError(message)
        return settings


def as_list(value: Any) -> list[Any]:
    return [value] if isinstance(value, str | os.PathLike) else list(value)


def as_typed(argument: str) -> str:
    """Under a C locale, Python hands over the UTF-8 of an argument undecoded."""
    return argument.encode(errors="surrogateescape").decode(errors="replace")


def study_names(studies: Sequence[Any], given: Sequence[str] = ()) -> list[str]:
    """The names given, or else the file names without extensions, made unique."""
    if given:
        given = [as_typed(name) for name in given]
        if len(given) != len(studies) or len(set(given)) != len(given):
            raise UsageError(f"--name needs {len(studies)} different names, one for each study.")
        if bad := [name for name in given if not name or "," in name or not name.isprintable()]:
            raise UsageError(f"The name {bad[0]!r} is not usable. Give printable text, no commas.")
        return list(given)
    paths = [Path(s) if isinstance(s, str | os.PathLike) else Path("-") for s in studies]
    stems = [_stem(path) or f"study{k}" for k, path in enumerate(paths, 1)]
    taken = Counter(stems)
    names: list[str] = []
    for path, stem in zip(paths, stems, strict=True):
        folders = {other.parent.name for other, s in zip(paths, stems, strict=True) if s == stem}
        if taken[stem] > 1 and len(folders) == taken[stem] and path.parent.name:
            stem = _printable(f"{path.parent.name}_{stem}")
        name, suffix = stem, 1
        while name in names or (suffix > 1 and name in taken):
            suffix += 1
            name = f"{stem}_{suffix}"
        names.append(name)
    return names


def column_overrides(
    columns: Sequence[str] | Mapping[str, str | int], names: Sequence[str]
) -> dict[str, dict[str, str]]:
    """By study, then role. STUDY is a name or a position, and beats an override for all."""
    specs = [f"{k}={v}" for k, v in columns.items()] if isinstance(columns, Mapping) else columns
    scoped: dict[str, dict[str, str]] = {name: {} for name in ["", *names]}
    positions = {str(k): name for k, name in enumerate(names, 1)}
    for spec in map(as_typed, as_list(specs)):
        parsed = re.fullmatch(rf"(?:(.+?):)??({'|'.join(ROLES)})=(.+)", spec, re.S)
        if not parsed:
            raise UsageError(
                f"--column {spec!r} is not [STUDY:]ROLE=COLUMN. The roles are {', '.join(ROLES)}."
            )
        study, role, column = parsed.groups("")
        study = study if study in scoped else positions.get(study, study)
        if study not in scoped:
            raise UsageError(f"--column names the study {study!r}. Use one of {', '.join(names)}.")
        if scoped[study].setdefault(role, column) != column:
            raise UsageError(f"--column gives the role {role} two columns. Keep one.")
    return {name: scoped[""] | scoped[name] for name in names}


def _stem(path: Path) -> str:
    if str(path) == "-" or re.match(r"/dev/(fd/|stdin)|/proc/", str(path)):
        return ""
    stem = _EXTENSIONS.sub("", as_typed(path.name))
    return _printable(Path(stem).stem if stem == as_typed(path.name) else stem)


def _printable(name: str) -> str:
    return "".join(char if char.isprintable() and char != "," else "_" for char in name)
