"""Fill the report's template."""

from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from repliscan.charts.chart import MOST_STUDIES
from repliscan.charts.thinning import thin
from repliscan.findings.tables import Tables
from repliscan.output.report import model_figures, result_figures
from repliscan.output.report.listing import Listing
from repliscan.stats.signed.background import correlation_of
from repliscan.version import GENERATOR_MARK
from repliscan.wording import analysis, prose
from repliscan.wording.analysis import methods_paragraph
from repliscan.wording.prose import Summary


def render_report(tables: Tables, summary: dict[str, Any]) -> str:
    findings = tables.findings
    kept = [thin(p) for p in findings.p.T[:MOST_STUDIES]]
    figures = {
        "manhattan": result_figures.manhattan(tables, kept),
        "studies": result_figures.study_against_study(findings),
        "effects": result_figures.effects(findings),
        "alpha": result_figures.hits_against_alpha(findings),
        "shares": model_figures.shares(findings),
        "densities": model_figures.densities(findings),
        "marginals": model_figures.marginals(findings),
        "qq": model_figures.quantiles(findings, kept),
    }
    environment = Environment(
        loader=PackageLoader("repliscan.output.report", "templates"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template("report.html").render(
        mark=GENERATOR_MARK,
        summary=summary,
        prose=prose,
        figures={name: svg and Markup(svg) for name, svg in figures.items()},  # escaped when drawn
        methods=methods_paragraph(summary, findings),
        advice=prose.joint_advice(summary, findings.settings),
        checks=checks(summary),
        background=background_rows(summary),
        listing=Listing.of(tables),
        most_studies=MOST_STUDIES,
    )


# What the signed model says about a result: per locus, its FDR, and the background.


def checks(summary: Summary) -> dict[str, str]:
    """By heading. One that did not run says so, since silence would read as a pass."""
    parts = {
        "Per locus": " ".join(
            filter(None, (analysis.loci_sentence(summary), analysis.long_range_sentence(summary)))
        ),
        "Self-check": (analysis.check_sentence(summary) or _unchecked(summary)),
        "Background": analysis.background_sentence(summary) or "Not estimated in this analysis.",
    }
    return {heading: _without(heading, text) for heading, text in parts.items() if text}


def background_rows(summary: Summary) -> list[list[str]]:
    """Variances on the diagonal, and correlations below it."""
    if not (background := summary["background"]) or background["source"] == "independent":
        return []
    covariance = np.array(background["covariance"])[:MOST_STUDIES, :MOST_STUDIES]
    shown = correlation_of(covariance)
    np.fill_diagonal(shown, np.diag(covariance))
    return [[f"{round(v, 2) + 0:.2f}" for v in row[: j + 1]] for j, row in enumerate(shown)]


def _unchecked(summary: Summary) -> str:
    if not summary["n_hits"]:
        return ""
    if summary["method"] == "signed":
        return "The signed model checks the other methods, and here it is the method."
    return "Not run: the signed model does not apply to this analysis."


def _without(heading: str, sentence: str) -> str:
    """A sentence written to stand alone may open with the heading's words."""
    if not sentence.startswith((f"{heading}: ", f"{heading}, ")):
        return sentence
    rest = sentence[len(heading) + 2 :]
    return rest[0].upper() + rest[1:]
