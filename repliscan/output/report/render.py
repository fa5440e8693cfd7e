"""Fill the report's template."""

from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from repliscan.charts.shown import MOST_STUDIES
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
    figures = {
        "manhattan": result_figures.manhattan(tables),
        "studies": result_figures.study_against_study(findings),
        "effects": result_figures.effects(tables),
        "alpha": result_figures.hits_against_alpha(findings),
        "shares": model_figures.shares(findings),
        "densities": model_figures.densities(findings),
        "marginals": model_figures.marginals(findings),
        "qq": model_figures.qq(findings),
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
        checks=analysis.checks(summary),
        background=background_rows(summary),
        listing=Listing.of(tables),
        most_studies=MOST_STUDIES,
    )


def background_rows(summary: Summary) -> list[list[str]]:
    """Variances on the diagonal, and correlations below it."""
    if not (background := summary["background"]) or background["source"] == "independent":
        return []
    covariance = np.array(background["covariance"])[:MOST_STUDIES, :MOST_STUDIES]
    shown = correlation_of(covariance)
    np.fill_diagonal(shown, np.diag(covariance))
    return [[f"{round(v, 2) + 0:.2f}" for v in row[: j + 1]] for j, row in enumerate(shown)]
