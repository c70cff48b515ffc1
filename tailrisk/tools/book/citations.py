"""A Sphinx extension that links "Koenker and Bassett (1978)" to its entry in the bibliography.

Lessons write such links themselves, because a notebook needs them too. Slides, docstrings and the
manual only name the authors and the year.
"""

import re
from collections import Counter
from functools import cache

from docutils import nodes
from sphinx.application import Sphinx

from tailrisk._core.paths import ROOT

ENTRY = re.compile(r'<a id="(?P<anchor>[^"]+)"></a>(?P<authors>[^(\n]+) \((?P<year>\d{4})\)')
INITIALS = re.compile(r",(?: \w\.(?:-\w\.)?)+")
# In a heading, code or a formula, a name stays text.
PROSE = (nodes.paragraph, nodes.emphasis, nodes.strong, nodes.inline)


@cache
def _anchors() -> dict[str, str]:
    """Map each way of citing a work to its anchor. A form that fits two works is left out."""
    forms = []
    for entry in ENTRY.finditer((ROOT / "docs" / "bibliography.md").read_text("utf-8")):
        authors = INITIALS.sub("", entry["authors"])
        names = [authors]
        if "," in authors:
            names.append(f"{authors.partition(',')[0]} et al.")
        for name in names:
            forms.append((f"{name} ({entry['year']})".lower(), entry["anchor"]))
            forms.append((f"{name}, {entry['year']}".lower(), entry["anchor"]))
    counts = Counter(form for form, _ in forms)
    return {form: anchor for form, anchor in forms if counts[form] == 1}


@cache
def _citation() -> re.Pattern[str]:
    """With a further author in front, as in "Chen and Smith (1985)", it is another work."""
    forms = "|".join(re.escape(form).replace(r"\ ", r"\s") for form in _anchors())
    return re.compile(rf"(?<![\w-])(?P<further>[A-Z]\w+\sand\s)??(?i:{forms})(?!\d)")


def linked(text: str, bibliography: str) -> list[nodes.Node]:
    """Cut a text into plain parts, and links to the page at the address `bibliography`."""
    parts: list[nodes.Node] = []
    done = 0
    for citation in _citation().finditer(text):
        if not citation["further"]:
            anchor = _anchors()[" ".join(citation[0].lower().split())]
            link = nodes.reference(
                "", citation[0], refuri=f"{bibliography}#{anchor}", internal=True
            )
            parts += [nodes.Text(text[done : citation.start()]), link]
            done = citation.end()
    return [*parts, nodes.Text(text[done:])]


def _link_citations(app: Sphinx, page: nodes.document, name: str) -> None:
    if name == "docs/bibliography":
        return
    bibliography = "../" * name.count("/") + app.config.bibliography_page
    for text in list(page.findall(nodes.Text)):
        if re.search(r"\d{4}", text) and _is_plain_prose(text):
            text.parent.replace(text, linked(str(text), bibliography))


def _is_plain_prose(text: nodes.Text) -> bool:
    node: nodes.Node = text
    while isinstance(node.parent, PROSE):
        # A link that is written in HTML is a piece of markup beside its text.
        position = next(k for k, child in enumerate(node.parent.children) if child is node)
        before = node.parent[position - 1] if position else None
        if isinstance(before, nodes.raw) and before.astext().startswith("<a "):
            return False
        if isinstance(node.parent, nodes.paragraph):
            return True
        node = node.parent
    return False


def setup(app: Sphinx) -> None:
    """`bibliography_page` is that page's address, as seen from the top folder of the build."""
    app.add_config_value("bibliography_page", "docs/bibliography.html", "env")
    app.connect("doctree-resolved", _link_citations)
