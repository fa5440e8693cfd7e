import json
import os
import re
import shutil
import subprocess
from xml.etree import ElementTree

import numpy as np
import pytest

import repliscan
from repliscan.output.figures.axis import Axis
from repliscan.output.figures.chart import Panel
from repliscan.output.report.page import render_report
from tests.support import EAS, EUR, studies_with_signals

MARKUP = "<img src=x onerror=alert(1)></script>"
CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")

# Runs first in the page, notes errors and requests, and sorts the table by its number of hits.
PROBE = """<script>
const errors = [];
addEventListener("error", (event) => errors.push(event.message || "failed to load"), true);
addEventListener("load", () => {
  const table = document.querySelector(".sortable");
  const heading = [...table.rows[0].cells].find((cell) => cell.textContent == "Hits");
  const sorted = () => {
    heading.querySelector("button").click();
    return [...table.tBodies[0].rows].map((row) => +row.cells[heading.cellIndex].textContent);
  };
  const requests = performance.getEntriesByType("resource").length;
  document.title = JSON.stringify({ errors, requests, up: sorted(), down: sorted() });
});
</script>"""


def page(studies, **options):
    result = repliscan.run(studies, **options)
    return render_report(result.tables, result.summary)


def figures(html):
    drawn = re.findall(r'<figure id="(\w+)">\s*<h3>.*?</h3>\s*(<svg.*?</svg>)', html)
    assert not any(re.search(r"\b(nan|inf)\b|[MLv]nan", svg) for _, svg in drawn)
    return {name for name, svg in drawn if ElementTree.fromstring(svg).tag.endswith("svg")}


EVERY = {"manhattan", "studies", "effects", "alpha", "shares", "densities", "marginals", "qq"}


@pytest.mark.parametrize(
    ("n", "dropped", "options", "absent"),
    [
        (2, [], {}, set()),
        (2, [], {"same_direction": True}, set()),
        (2, [], {"level": "region", "window_kb": 50}, set()),
        (2, [], {"alpha": 1e-60}, {"effects"}),
        (2, ["CHR", "BP"], {}, {"manhattan"}),
        (2, ["BETA"], {"method": "maxp"}, {"effects", "shares", "densities"}),
        (3, [], {"at_least": 2}, set()),
        (10, [], {}, set()),
    ],
)
def test_each_kind_of_run_draws_the_figures_it_can(n, dropped, options, absent):
    studies = [s.drop(columns=dropped)[k:] for k, s in enumerate(studies_with_signals(n))]
    assert figures(page(studies, **options)) == EVERY - absent


def test_markup_shows_as_text(write):
    studies = studies_with_signals()
    for study in studies:
        study["SNP"], study["CHR"] = study.SNP + MARKUP, "<i>"
    html = page(studies, names=[MARKUP, "b&"], genes=write(f"<i>\t0\t9\t{MARKUP}\n"))
    assert not re.search("<img|<i>", html)
    assert html.count("</script>") == 1
    assert "&lt;img src=x" in html
    assert figures(html) == EVERY


def test_a_million_points_make_a_small_drawing():
    panel = Panel(Axis("", 0, 1), Axis("", 0, 1), size=(930, 400))
    panel.points(*np.random.default_rng(0).random((2, 10**6)), "black")
    assert len(panel.render()) < 20_000


@pytest.mark.skipif(not CHROMIUM, reason="Chromium is not installed")
def test_a_browser_sorts_the_table_with_no_error_or_request(tmp_path):
    path = tmp_path / "report.html"
    path.write_text(page([EAS, EUR]).replace("<style>", PROBE + "<style>", 1), encoding="utf-8")
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking"
    flags += " disable-component-update disable-sync dump-dom" + " no-sandbox" * (os.geteuid() == 0)
    command = [CHROMIUM, *(f"--{flag}" for flag in flags.split()), f"--user-data-dir={tmp_path}/u"]
    dom = subprocess.run([*command, path.as_uri()], capture_output=True, timeout=90, check=True)
    seen = json.loads(re.search(rb"<title>(.*?)</title>", dom.stdout)[1])
    assert (seen["errors"], seen["requests"]) == ([], 0)
    assert seen["up"] == sorted(seen["up"]) == seen["down"][::-1]
    assert seen["up"][0] < 10 <= seen["up"][-1]  # as text, these would sort the other way
