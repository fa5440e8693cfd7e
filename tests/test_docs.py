"""The manual's commands run, and its links lead somewhere."""

import re
import shlex

import pytest

from tests.support import ROOT, TESTDATA, cli

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.S)


@pytest.mark.parametrize("page", ["README.md", "docs/guide.md"])
def test_the_commands_print_what_the_page_shows(tmp_path, monkeypatch, page):
    (tmp_path / "testdata").symlink_to(TESTDATA)
    monkeypatch.chdir(tmp_path)
    script = "".join(blocks(ROOT / page, "sh")).replace("\\\n", " ")
    printed = ""
    for command in re.findall(r"^repliscan (.*)$", script, re.M):
        finished = cli(*shlex.split(command))
        assert finished.returncode == 0, finished.stderr
        printed += finished.stdout + finished.stderr
    shown = [line for block in blocks(ROOT / page, "text") for line in block.splitlines()]
    assert shown
    for line in shown:
        assert " ".join(line.split()) in " ".join(printed.split())
    for code in blocks(ROOT / page, "python"):
        exec(code, {})


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_to_a_file_and_a_heading(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)$", target.read_text("utf-8"), re.M)
            assert anchor in [
                re.sub(r"[^\w\- ]", "", heading).lower().replace(" ", "-") for heading in headings
            ]
