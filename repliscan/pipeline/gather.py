"""The first half of every analysis: read, check and join the studies."""

import os
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass

from repliscan.errors import Caution, DataError, UsageError, enforce
from repliscan.harmonise.checks import check_pairs, join_cautions
from repliscan.harmonise.intervals import read_exclusions
from repliscan.harmonise.join import join
from repliscan.harmonise.joined import Joined
from repliscan.pipeline.options import Options, column_overrides, study_names
from repliscan.pipeline.progress import Progress
from repliscan.stats.settings import Settings
from repliscan.sumstats.checks import Profile, profile
from repliscan.sumstats.read import StudyLike, load_studies, open_input
from repliscan.sumstats.study import Study
from repliscan.threads import map_threads


@dataclass(frozen=True)
class Gathered:
    joined: Joined
    profiles: list[Profile]
    null_correlations: dict[str, float | None]
    cautions: list[Caution]


def read_studies(
    studies: Sequence[StudyLike], options: Options, threads: int, progress: Progress
) -> list[Study]:
    """Every header is understood before any study is parsed."""
    names = study_names(studies, options.names)
    overrides = column_overrides(options.columns, names)
    if sum(isinstance(s, str | os.PathLike) and os.fspath(s) == "-" for s in studies) > 1:
        raise UsageError("Standard input can be only one study. Give the others as <(...).")
    with ExitStack() as files:
        inputs = {
            name: open_input(study, name, overrides[name], files, f"{name}:" * (len(names) > 1))
            for name, study in zip(names, studies, strict=True)
        }
        unsigned = [name for name, opened in inputs.items() if not opened.has_signed_effects]
        if options.same_direction and unsigned:
            raise DataError(
                f"--same-direction needs an effect and an effect allele, and {unsigned[0]} lacks "
                "one. Name them with --column, or leave out --same-direction."
            )
        return load_studies(
            inputs, threads, lambda n, share: progress.advance(f"Reading {n}", share)
        )


def gather(
    studies: Sequence[StudyLike], options: Options, settings: Settings, progress: Progress
) -> Gathered:
    exclusions = read_exclusions(options.exclusions)
    loaded = read_studies(studies, options, settings.threads, progress)

    progress.stage("Joining the studies")
    profiles = map_threads(profile, loaded, settings.threads)
    cautions = enforce([c for own in profiles for c in own.cautions], options.force)
    joined = join(loaded, options.match, settings.required, exclusions, settings.threads)
    pairs = check_pairs(joined)
    cautions += enforce(pairs.cautions, options.force) + join_cautions(joined, options.match)
    if exclusions and not any("excluded" in account.dropped for account in joined.accounts):
        message = "--exclude matched no shared SNP. Check its chromosome names and genome build."
        cautions.append(Caution("nothing_excluded", message))
    return Gathered(joined, profiles, pairs.null_correlations, cautions)
