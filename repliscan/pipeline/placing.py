"""--liftover and --variant-map: put studies on one build, with both IDs and positions."""

import os
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass

from repliscan.errors import Caution
from repliscan.harmonise.place.filling import fill
from repliscan.harmonise.place.liftover import lift_over
from repliscan.pipeline.naming import chain_paths, study_names
from repliscan.pipeline.options import Options
from repliscan.pipeline.progress import Progress
from repliscan.pipeline.reading import read_studies
from repliscan.side_files.chain import Chain, read_chain
from repliscan.side_files.described import SideFile
from repliscan.side_files.side_columns import open_table
from repliscan.side_files.variant_map import VariantMap, variant_map
from repliscan.sumstats.read.loading import StudyLike
from repliscan.sumstats.study import Study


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
    paths = chain_paths(options.liftovers, study_names(studies, options.names))
    by_path = {path: read_chain(path) for path in dict.fromkeys(paths.values())}
    chains = {name: by_path[path] for name, path in paths.items()}
    with ExitStack() as files:
        source = None
        if options.variant_map is not None:
            source = variant_map(files.enter_context(open_table(os.fspath(options.variant_map))))
        loaded = read_studies(studies, options, threads, progress, keep_info, chains)
        return _place(loaded, chains, source, threads, progress)


def _place(
    studies: list[Study],
    chains: Mapping[str, Chain],
    source: VariantMap | None,
    threads: int,
    progress: Progress,
) -> Placed:
    """Each study is replaced in the list as soon as it has moved, which frees its old arrays."""
    side_files, cautions = [], []

    def lift(j: int) -> None:
        progress.stage(f"Lifting {studies[j].name} over")
        studies[j], described, doubts = lift_over(studies[j], chains[studies[j].name], threads)
        side_files.append(described)
        cautions.extend(doubts)

    # Studies with no positions will be on the map's build, as are those that share their chain.
    labels = [chains[study.name].label if study.name in chains else "" for study in studies]
    of_unplaced = {labels[j] for j, study in enumerate(studies) if not study.has_positions}
    chained = [j for j, label in enumerate(labels) if label]
    after_map = [j for j in chained if labels[j] in of_unplaced]
    for j in chained:
        if j not in after_map:
            lift(j)
    if source:
        progress.stage(f"Reading {source.table.label}")
        on_its_build = [
            j for j, label in enumerate(labels) if label in of_unplaced or not after_map
        ]
        filled, described, doubts = fill([studies[j] for j in on_its_build], source, threads)
        side_files.extend(described)
        cautions.extend(doubts)
        for j in on_its_build:
            studies[j] = filled.pop(0)
    for j in after_map:
        lift(j)
    return Placed(studies, side_files, cautions)
