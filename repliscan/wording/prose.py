"""A run in words, for the terminal and the report alike."""

from dataclasses import replace
from typing import Any

import numpy as np

from repliscan.findings.finished import Findings
from repliscan.harmonise.join import ledger as of_join
from repliscan.stats.settings import Settings
from repliscan.stats.signed.model import Classes
from repliscan.sumstats import reasons as of_reading
from repliscan.sumstats.columns.request import P_ROLES, ROLES
from repliscan.sumstats.pvalues import power_of_ten

Summary = dict[str, Any]

_REASONS = of_reading.REASONS | of_join.REASONS
_REMARKS = of_reading.REMARKS | of_join.REMARKS
_ROLES = {
    "id": "ID",
    "chrom": "chromosome",
    "pos": "position",
    "neglog10p": "-log10 p",
    "log10p": "log10 p",
    "lnp": "ln p",
    "se": "SE",
    "maf": "MAF",
    "n": "N",
    "info": "INFO",
    "spare_id": "spare ID",
}


def counted(count: int, one: str, many: str = "") -> str:
    return f"{count:,} {one if count == 1 else many or one + 's'}"


def unit(summary: Summary, count: int = 1) -> str:
    words = {"snp": ("SNP", "SNPs"), "locus": ("locus", "loci"), "region": ("region", "regions")}
    return words[summary["level"]][count != 1]


def claim(summary: Summary) -> str:
    n, r = len(summary["studies"]), summary["at_least"]
    where = (
        f"at least {r} of {n} studies"
        if r < n
        else "both studies"
        if n == 2
        else f"all {n} studies"
    )
    return where + (", in the same direction" if summary["same_direction"] else "")


def headline(summary: Summary) -> str:
    verb = "is" if summary["n_hits"] == 1 else "are"
    tested = counted(summary["n_tested"], unit(summary), unit(summary, 2))
    text = (
        f"{summary['n_hits']:,} of {tested} {verb} associated "
        f"in {claim(summary)}, at an FDR of {summary['alpha']:g}"
    )
    if summary["n_loci"] and summary["level"] == "snp":
        text += f", in {counted(summary['n_loci'], 'locus', 'loci')}"
    return text + "."


def columns_used(study: Summary) -> str:
    columns = study["columns"]
    roles = [role for role in dict.fromkeys([*ROLES, *columns]) if role in columns]
    text = ", ".join(
        f"{_ROLES.get(role, role.replace('_', ' '))}={columns[role]}" for role in roles
    )
    if not columns.keys() & set(P_ROLES):
        text += ", p from " + ("z" if "z" in columns else "the effect and SE")
    return text


def dropped(study: Summary) -> str:
    return "; ".join(f"{n:,} {_REASONS[reason]}" for reason, n in study["rows_dropped"].items())


def remarks(study: Summary) -> str:
    counts = study["notes"] | study.get("alignment", {})
    parts = [f"{count:,} {_REMARKS[key]}" for key, count in counts.items() if count]
    if len(styles := study["id_styles"]) > 1:
        parts.append("IDs are mixed: " + ", ".join(f"{n:,} {style}" for style, n in styles.items()))
    return "; ".join(parts)


def p_text(p: float | None, neglog10: float | None = None) -> str:
    if neglog10 and neglog10 > 300:
        return power_of_ten(neglog10, 2)
    return "NA" if p is None else f"{p:.2g}" if p >= 0.001 or p == 0 else f"{p:.1e}"


def share(value: float) -> str:
    return f"{value:.1%}" if value >= 0.001 else f"{value:.3%}"


def proportions(findings: Findings) -> list[tuple[str, float]]:
    """ξ̂, or Algorithm 2's π̂, as (where a unit is associated, share)."""
    names, fit = findings.joined.names, findings.fit
    if "pi" in fit.details:
        places = ["in all", *(f"in all but {name}" for name in names), "missing from two or more"]
        return list(zip(places, fit.details["pi"], strict=True))
    if fit.classes:
        return _signed_proportions(fit.classes, names)
    if not fit.models:
        return []
    (model,) = fit.models.values()
    n, sizes = len(names), model.states.sizes
    xi = model.xi.sum(axis=0)
    if n == 2:
        parts = [
            ("in neither", xi[0]),
            (f"in {names[0]} only", xi[2]),
            (f"in {names[1]} only", xi[1]),
        ]
    else:
        totals = np.bincount(sizes, xi)
        parts = [(f"in {k or 'none'}", totals[k]) for k in range(n)]
    everywhere = "in both" if n == 2 else f"in all {n}"
    if not model.states.directional:
        return [*parts, (everywhere, xi[-1])]
    same, mixed = model.xi[:, -1]
    return [*parts, (f"{everywhere}, same sign", same), (f"{everywhere}, opposite signs", mixed)]


def _signed_proportions(classes: Classes, names: list[str]) -> list[tuple[str, float]]:
    n, distinct = len(names), np.isnan(classes.means[:, 0])
    has_signal = (classes.means != 0) & ~distinct[:, None]
    count, mixed = np.where(distinct, -1, has_signal.sum(axis=1)), (classes.means < 0).any(axis=1)
    places = {f"in {k or 'none'}": count == k for k in range(n)}
    if n == 2:
        places = {"in neither": count == 0} | {
            f"in {name} only": (count == 1) & has_signal[:, j] for j, name in enumerate(names)
        }
    everywhere = "in both" if n == 2 else f"in all {n}"
    places[f"{everywhere}, same sign"] = (count == n) & ~mixed
    places[f"{everywhere}, opposite signs"] = (count == n) & mixed
    if distinct.any():
        places[f"{everywhere}, by distinct signals"] = distinct
    return [(place, float(classes.weights[members].sum())) for place, members in places.items()]


def notes(summary: Summary) -> list[str]:
    """What a reader of the result should know, short of a warning."""
    lines, annotation = [], summary["annotation"]
    if weak := summary["n_hits_not_nominal"]:
        lines.append(
            f"{counted(weak, 'hit has', 'hits have')} p > 0.05 in a study that the claim needs. "
            "That happens when signals in the other studies nearly always replicate."
        )
    if summary["level"] != "snp" and (outside := summary["n_outside_regions"]):
        lines.append(f"{counted(outside, 'shared SNP')} in no region went untested.")
    if summary["excluded"]:
        lines.append(f"Left out of both the fit and the results: {', '.join(summary['excluded'])}.")
    lines += side_file_notes(summary["side_files"])
    if summary["coordinates"]:
        lines.append(f"Positions are those of {summary['coordinates']}.")
    elif summary["n_hits"]:
        lines.append("No study has positions, so there are no loci.")
    for track in filter(None, (annotation["genes"], annotation["cytobands"])):
        if not track["build"] or track["build"] != annotation["study_build"]:
            lines.append(
                f"{track['path']} is taken to be on that build; this could not be confirmed."
            )
    return lines


def side_file_notes(side_files: list[Summary]) -> list[str]:
    lines = []
    for file in side_files:
        matched = "" if file["matched"] is None else f", {file['matched']:,} matched"
        entries = counted(file["entries"], "entry", "entries")
        lines.append(f"{file['option']} {file['path']}: {file['read_as']}; {entries}{matched}.")
    return lines


def joint_advice(summary: Summary, settings: Settings) -> str | None:
    """For Algorithm 2, in words that can be followed without a refusal."""
    joint = replace(settings, method="joint", tau=None, xi="em")
    if not settings.is_algorithm_2 or joint.obstacle():
        return None
    clashing = {"--tau": settings.tau is not None, "--xi": settings.xi != "em"}
    without = " and ".join(flag for flag in clashing if clashing[flag])
    advice = "--method joint" + (f", without {without}," if without else "")
    if (count := summary["n_hits_joint"]) is None:
        return f"Algorithm 2 is conservative: {advice} usually finds more."
    if count > summary["n_hits"]:
        return f"Algorithm 2 is conservative: {advice} finds {counted(count, 'SNP')} here."
    return None


def meta_remark(summary: Summary) -> str | None:
    if not (meta := summary.get("meta")):
        return None
    by_effects = meta["weights"] == "inverse_variance"
    text = f"The meta-analysis pools {'effects' if by_effects else 'z-scores'}"
    largest = max(np.triu(meta["correlation"], 1).flat, key=abs)
    if abs(largest) >= 0.05:
        text += f", allowing for a background correlation of up to {largest:.2f}"
        if (summary["background"] or {}).get("source") == "auto":
            text += " (if polygenicity is its cause, SE and Q are too large: see --ld-scores)"
    if summary["n_hits"]:
        text += ". Those of the hits are inflated by selection"
    return text + "."
