"""What all lessons share: numbered results, citations and the estimate of their time."""

import re
import runpy

import pytest

from tailrisk._core.paths import ROOT
from tailrisk.tools.course import read_notebook, sources
from tailrisk.tools.results import LABEL, stated_result

LESSONS = sorted(ROOT.glob("course/*.py"))
NOTEBOOKS = list(sources().values())
BIBLIOGRAPHY = (ROOT / "docs" / "bibliography.md").read_text("utf-8")
ENTRIES = re.findall(r'^- <a id="([a-z-]+-\d{4}[a-z]?)"></a>(.*)', BIBLIOGRAPHY, re.M)


def each_of(paths):
    return pytest.mark.parametrize("path", paths, ids=lambda path: str(path.relative_to(ROOT)))


def prose(path):
    """The text of a source file on one line, without the marks of comments and blockquotes."""
    return " ".join(re.sub("^# ?>?", "", path.read_text("utf-8"), flags=re.M).split())


def results(lesson):
    found = [stated_result(cell.source) for cell in read_notebook(lesson).cells]
    return [result for result in found if result]


@each_of(LESSONS)
def test_results_open_a_cell_and_are_numbered_in_order(path):
    numbers = [result.number for result in results(path)]
    assert numbers == [f"{int(path.name[:2])}.{n}" for n in range(1, len(numbers) + 1)]
    labels = re.findall(rf"^# (?:> )?\*\*{LABEL}", path.read_text("utf-8"), re.M)
    assert [number for _, number in labels] == numbers


def test_every_result_that_is_mentioned_is_stated():
    stated = {(result.kind, result.number) for lesson in LESSONS for result in results(lesson)}
    # The replications use the papers' numbers.
    for path in [*LESSONS, *ROOT.glob("solutions/**/*.py")]:
        assert set(re.findall(LABEL, prose(path))) <= stated, path


def test_no_problem_needs_a_result_of_an_optional_section():
    optional = set()
    for lesson in LESSONS:
        sections = {}  # the headings above the present line, by their depth
        for line in lesson.read_text("utf-8").splitlines():
            if heading := re.match("# (#+) ", line):
                depth = len(heading[1])
                sections = {k: title for k, title in sections.items() if k < depth} | {depth: line}
            if any(title.endswith("(optional)") for title in sections.values()):
                optional |= set(re.findall(rf"^# > \*\*{LABEL}", line))
    assert optional
    for path in ROOT.glob("course/problems/*/*.md"):
        uses = "".join(re.findall("^uses: .*", path.read_text("utf-8"), re.M))
        assert not optional & set(re.findall(LABEL, uses)), path


def test_every_entry_of_the_bibliography_has_its_own_anchor():
    assert len(dict(ENTRIES)) == BIBLIOGRAPHY.count("\n- ")


@each_of(NOTEBOOKS)
def test_every_citation_leads_to_the_entry_of_its_author_and_year(path):
    citation = r"\[([^\[\]]*)\]\(([./]*)bibliography\.md#([^)]*)\)"
    for text, folder, anchor in re.findall(citation, prose(path)):
        assert folder == ("" if path in LESSONS else "../"), text
        assert anchor in dict(ENTRIES), text
        entry = dict(ENTRIES)[anchor]
        if re.search(r"\d{4}", text):
            assert all(word in entry for word in re.findall(r"[A-Z]\w+|\d{4}", text)), (text, entry)


@each_of(LESSONS[1:])  # the welcome page is no lesson
def test_the_time_is_the_rules(path):
    time_line = runpy.run_path(ROOT / "benchmarks" / "study_time.py")["time_line"]
    assert f"\n# {time_line(path)}\n" in path.read_text("utf-8")
