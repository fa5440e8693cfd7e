"""--liftover and --variant-map: put studies on one build, with both IDs and positions."""

import os
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace

from repliscan.errors import Caution, DataError, UsageError
from repliscan.genome.builds import CHROMOSOME_LENGTHS
from repliscan.harmonise.place.filling import Filling
from repliscan.harmonise.place.liftover import lift, misfits
from repliscan.pipeline.naming import as_typed, study_names
from repliscan.pipeline.options import Options
from repliscan.pipeline.progress import Progress
from repliscan.pipeline.reading import read_studies
from repliscan.side_files.chain import Chain, Side, read_chain
from repliscan.side_files.described import SideFile
from repliscan.side_files.side_columns import chromosome_spelling, open_table
from repliscan.side_files.variant_map import VariantMap, variant_map
from repliscan.sumstats.read.loading import StudyLike
from repliscan.sumstats.study import Study, study_build

_MANY_UNMAPPED = 0.05
_RIGHT_CHAIN = "Give a chain that starts from the study's build, or leave out --liftover."


@dataclass(frozen=True)
class Placed:
    studies: list[Study]
    side_files: list[SideFile]
    cautions: list[Caution]


def read_placed(
    studies: Sequence[StudyLike],
    options: Options,
    threads: int,
    progress: Progress,
    keep_info: bool = False,
) -> Placed:
    """The chains and the map's first lines come first, so that a fault in one costs no parsing."""
    with ExitStack() as files:
        placing = _Placing(options, study_names(studies, options.names), files)
        loaded = read_studies(studies, options, threads, progress, keep_info)
        placing.apply(loaded, threads, progress)
    return Placed(loaded, placing.side_files, placing.cautions)


class _Placing:
    def __init__(self, options: Options, names: Sequence[str], files: ExitStack) -> None:
        self.side_files: list[SideFile] = []
        self.cautions: list[Caution] = []
        paths = _chain_paths(options, names)
        chains = {path: read_chain(path) for path in dict.fromkeys(paths.values())}
        self._chains = {name: chains[path] for name, path in paths.items()}
        self._map = None
        if options.variant_map is not None:
            self._map = variant_map(files.enter_context(open_table(os.fspath(options.variant_map))))

    def apply(self, studies: list[Study], threads: int, progress: Progress) -> None:
        """Replace studies in the list. A chain comes after the map if it moves the map's sites."""
        late = [self._chains.get(study.name) for study in studies if not study.has_positions]
        early = [all(self._chains.get(own.name) is not chain for chain in late) for own in studies]
        self._lift_each(studies, early, threads, progress)
        if self._map:
            progress.stage(f"Reading {self._map.table.label}")
            on_its_build = [j for j, own in enumerate(early) if not (own and any(late))]
            filled = self._filled([studies[j] for j in on_its_build], self._map, threads)
            for j, study in zip(on_its_build, filled, strict=True):
                studies[j] = study
        self._lift_each(studies, [not own for own in early], threads, progress)

    def _lift_each(
        self, studies: list[Study], are_due: list[bool], threads: int, progress: Progress
    ) -> None:
        for j, is_due in enumerate(are_due):
            if is_due and (chain := self._chains.get(studies[j].name)):
                progress.stage(f"Lifting {studies[j].name} over")
                studies[j] = self._lifted(studies[j], chain, threads)

    def _lifted(self, study: Study, chain: Chain, threads: int) -> Study:
        source, target = _build_of(chain.source), _build_of(chain.target)
        _require_source_build(study, chain, source, target)
        moved = lift(study, chain, threads)
        if not moved.notes["lifted"]:
            raise DataError(f"{chain.label} maps no site of {study.name}. {_RIGHT_CHAIN}")
        if (lost := len(study) - len(moved)) > _MANY_UNMAPPED * len(study):
            message = (
                f"{chain.label} cannot move {lost:,} of the {len(study):,} rows of {study.name}. "
                "Check that it starts from that study's build."
            )
            self.cautions.append(Caution("many_unmapped", message))
        builds = f" from {source} to {target}" if source and target else ""
        read_as = f"the blocks of a chain{builds}, for {study.name}"
        self.side_files.append(SideFile("--liftover", chain.label, read_as, len(chain.size), None))
        return replace(moved, provenance=replace(moved.provenance, build=target))

    def _filled(self, studies: list[Study], source: VariantMap, threads: int) -> list[Study]:
        filling, label = Filling(studies, source, threads), source.table.label
        if not filling.is_needed:
            message = f"Every row has an ID and a position, so {label} was not used. Leave it out."
            self.cautions.append(Caution("map_unused", message))
            return studies
        filled = filling.filled()
        counts = filling.entries, filling.matched
        self.side_files.append(SideFile("--variant-map", label, source.read_as, *counts))
        return filled


def _chain_paths(options: Options, names: Sequence[str]) -> dict[str, str]:
    """By study. STUDY is a name or a position from 1, and a lone study need not be named."""
    known = {str(k): name for k, name in enumerate(names, 1)} | {name: name for name in names}
    paths: dict[str, str] = {}
    for spec in options.liftovers:
        cuts = [k for k, char in enumerate(spec) if char == ":" and as_typed(spec[:k]) in known]
        if cuts:
            name, path = known[as_typed(spec[: cuts[-1]])], spec[cuts[-1] + 1 :]
        elif len(names) == 1 and (":" not in spec or os.path.exists(spec)):
            name, path = names[0], spec
        else:
            raise UsageError(
                f"--liftover {spec} is not STUDY:CHAIN. Begin it with one of {', '.join(names)}, "
                "or with a study's number."
            )
        if paths.setdefault(name, path) != path:
            raise UsageError(f"--liftover gives {name} two chains. Keep one.")
    return paths


def _build_of(side: Side) -> str | None:
    """By the lengths of the chromosomes."""
    lengths = {chromosome_spelling(name): length for name, length in side.lengths.items()}
    for build, known in CHROMOSOME_LENGTHS.items():
        common = lengths.keys() & known.keys()
        if common and all(lengths[name] == known[name] for name in common):
            return build
    return None


def _require_source_build(
    study: Study, chain: Chain, source: str | None, target: str | None
) -> None:
    if not study.has_positions:
        raise DataError(
            f"--liftover needs positions, and {study.name} has none. Add --variant-map on the "
            "build that the chain starts from, or leave out --liftover."
        )
    own = study_build(study) if source or target else None
    if own and (own != source if source else own == target):
        raise DataError(
            f"{chain.label} starts from {source or 'another build'}, and {study.name} is on "
            f"{own}. {_RIGHT_CHAIN}"
        )
    # Variants are not found in the gaps of their own build, which the chain leaves out.
    outside_source, outside_target, total = misfits(study, chain)
    if source and not own and outside_source > max(5 * outside_target + 20, 0.002 * total):
        raise DataError(
            f"{study.name} seems to be on {target or 'the build that the chain leads to'} already: "
            f"of {total:,} sites, {outside_source:,} fall outside {chain.label} as {source}, and "
            f"{outside_target:,} if they need no move. {_RIGHT_CHAIN}"
        )
