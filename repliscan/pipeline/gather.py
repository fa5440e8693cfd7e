"""The first half of every analysis: read, check and join the studies."""

from collections.abc import Sequence
from dataclasses import dataclass

from repliscan.errors import Caution, enforce
from repliscan.harmonise.diagnose.comparability import count_unsigned, join_cautions
from repliscan.harmonise.diagnose.overlap import same_study_cautions
from repliscan.harmonise.join.steps import join
from repliscan.harmonise.joined import Joined
from repliscan.memory import return_freed_memory
from repliscan.pipeline.options import Options
from repliscan.pipeline.placing import read_placed
from repliscan.pipeline.progress import Progress
from repliscan.pipeline.selection import Selection
from repliscan.side_files.described import SideFile
from repliscan.stats.settings import Settings
from repliscan.sumstats.profile import Profile, profile
from repliscan.sumstats.read.loading import StudyLike
from repliscan.threads import map_threads


@dataclass(frozen=True)
class Gathered:
    joined: Joined
    profiles: list[Profile]
    cautions: list[Caution]
    side_files: list[SideFile]


def gather(
    studies: Sequence[StudyLike], options: Options, settings: Settings, progress: Progress
) -> Gathered:
    selection, threads = Selection(options), settings.threads
    placed = read_placed(studies, options, threads, progress)

    progress.stage("Joining the studies")
    profiles = map_threads(profile, placed.studies, threads)
    cautions = enforce([c for own in profiles for c in own.cautions], options.force)
    joined = join(
        placed.studies, options.match, settings.required, selection, threads, options.strand
    )
    return_freed_memory()
    if settings.same_direction:
        count_unsigned(joined)
    cautions += placed.cautions + joined.cautions + selection.cautions
    cautions += same_study_cautions(joined) + join_cautions(joined, options.match)
    side_files = placed.side_files + selection.side_files
    return Gathered(joined, profiles, enforce(cautions, options.force), side_files)
