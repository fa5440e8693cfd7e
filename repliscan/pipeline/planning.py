"""Fit the method to the design, which only the joined studies can tell."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from repliscan.errors import Caution, DataError, UsageError, enforce
from repliscan.harmonise.diagnose.design import Choice, find_choice
from repliscan.harmonise.joined import Joined
from repliscan.pipeline.options import Options
from repliscan.stats.evidence import Evidence
from repliscan.stats.settings import FollowUp, Settings
from repliscan.stats.signed.background import Background
from repliscan.sumstats.profile import TRUNCATED
from repliscan.sumstats.study import GENOME_WIDE

# Warnings that mean nothing for a list of chosen SNPs.
_OF_WHOLE_FILES = (TRUNCATED, "p_histogram", "n_varies", "chromosome_lost")
_MANY_MISSING = 0.05
_PASSES_ANYWAY = 1e-6  # a p that is small enough whatever chose it


@dataclass(frozen=True)
class Plan:
    settings: Settings
    choice: Choice | None
    cautions: list[Caution]
    is_valid_follow_up: bool = False  # one study chose the SNPs, and the method allows for that

    def applied_to(self, evidence: Evidence) -> Evidence:
        """Chosen SNPs cannot show shared samples, so a follow-up assumes that there are none."""
        if not self.is_valid_follow_up or evidence.background:
            return evidence
        separate = Background(np.eye(self.settings.n_studies), "independent")
        return replace(evidence, background=separate)

    def describe(self, joined: Joined) -> dict[str, Any]:
        """For summary.json."""
        if not (choice := self.choice):
            return {"design": "whole", "follow_up": None}
        described = {
            "discovery": joined.names[choice.discovery],
            "reason": choice.reason,
            "tested": self.settings.tested,
            "followed_up": choice.listed,
            "cut": [joined.names[j] for j in choice.cut],
        }
        return {"design": "follow-up", "follow_up": described}


def plan(
    joined: Joined,
    options: Options,
    settings: Settings,
    cautions: list[Caution],
    command: str | None = None,
) -> Plan:
    """`cautions` are those so far. `command` names one that needs whole files."""
    is_named, force = options.method == "follow-up", options.force
    stated_tests = (options.tested or len(joined.studies[0])) if is_named else None
    choice = find_choice(joined, stated_tests)
    _check_tested(options.tested, joined, choice)
    settings = replace(settings, method=options.method)
    if not choice:
        settings = replace(settings, tested=options.tested or stated_tests).resolved()
        # A region in LD can look filtered to its own file's check.
        standing = [c for c in cautions if c.code != TRUNCATED or c in joined.cautions]
        return Plan(settings, None, enforce(standing, force))

    if not is_named:  # several studies' p may have chosen a list for --extract
        enforce([caution for caution in joined.cautions if caution.code == TRUNCATED], force)
    tested = options.tested or choice.whole_rows
    asking = command or options.option_needing_whole_files
    # Two lists of top hits are bound to have little in common.
    moot = (*_OF_WHOLE_FILES, "low_overlap") if choice.cut else _OF_WHOLE_FILES
    spared = [caution for caution in cautions if caution.code not in moot]
    if asking == "--method two-stage" and _suits_two_stage(choice):
        return Plan(settings.resolved(), choice, spared, is_valid_follow_up=True)
    if asking or (force and not is_named and not tested):
        others = [caution for caution in cautions if caution.code != TRUNCATED]
        refusal = _not_whole(asking or "The default method", choice, tested)
        return Plan(settings.resolved(), choice, enforce([refusal, *others], force))
    if not tested:
        raise DataError(_ask_for_tested(choice, joined))
    settings = replace(settings, tested=tested, follow_up=FollowUp(choice.discovery, choice.listed))
    cautions = spared + _look_up_cautions(choice, joined, spared)
    return Plan(settings.resolved(), choice, cautions, is_valid_follow_up=True)


def _suits_two_stage(choice: Choice) -> bool:
    """That rule takes the first study for the discovery, and the others' p as they are."""
    return not choice.cut and (choice.discovery == 0 or choice.largest_p <= _PASSES_ANYWAY)


def _ask_for_tested(choice: Choice, joined: Joined) -> str:
    hint = " For leads at 5e-8, 1000000 serves." if choice.largest_p <= GENOME_WIDE else ""
    return (
        f"{choice.reason} No file is whole, so add --tested M, the number of SNPs that "
        f"{joined.names[choice.discovery]} tested in all.{hint}"
    )


def _not_whole(asking: str, choice: Choice, tested: int | None) -> Caution:
    remedy = "Use run --method follow-up" if asking == "compare" else "Use --method follow-up"
    if not tested:
        remedy += " --tested M"
    if asking.startswith("--") and not asking.startswith("--method"):
        remedy += f" without {asking}"
    message = (
        f"{choice.reason} {asking} needs whole files, or its FDR would be wrong. "
        f"{remedy}, or give the full summary statistics."
    )
    return Caution("truncated_p_values", message, refuses=choice.is_firm)


def _check_tested(tested: int | None, joined: Joined, choice: Choice | None) -> None:
    study = joined.studies[choice.discovery] if choice else min(joined.studies, key=len)
    if tested is not None and tested < len(study):
        raise UsageError(
            f"--tested is {tested:,}, and {study.name} alone has {len(study):,} rows. Give the "
            "number of SNPs that it tested in all, not the number that were followed up."
        )


def _look_up_cautions(choice: Choice, joined: Joined, earlier: list[Caution]) -> list[Caution]:
    discovery, cautions = joined.studies[choice.discovery], []
    is_told = any(caution.code == "low_overlap" for caution in earlier)
    for j, study in enumerate(joined.studies):
        has_effects = discovery.effect.is_present or study.effect.is_present
        if has_effects and not study.effect_allele.any():
            message = (
                f"{study.name} has no effect allele, so an opposite effect counts as replicated. "
                f"Add it to the file, or name it with --column {j + 1}:effect_allele=COLUMN."
            )
            cautions.append(Caution("direction_unchecked", message))
        lacking = choice.strangers.get(j, 0)
        is_panel = not choice.is_look_up and 2 * lacking > len(study)  # made for more than this
        if lacking > _MANY_MISSING * len(study) and not (is_told or is_panel):
            message = (
                f"{lacking:,} of the {len(study):,} SNPs of {study.name} are not in "
                f"{discovery.name}, so they cannot replicate. If they were renamed, add --match "
                "position; if they stand in for its leads, add --ld-reference."
            )
            cautions.append(Caution("not_in_discovery", message))
    return cautions
