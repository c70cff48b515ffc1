"""The manual's pages, and a reference made from the docstrings."""

import importlib
import inspect
from pathlib import Path

from tailrisk._core.paths import ROOT

# In the order of reading. Any other page of docs/ follows them.
FIRST_PAGES = [
    "install",
    "plans",
    "teaching",
    "grading",
    "assignments",
    "own-lessons",
    "book",
    "problems",
    "rubric",
    "slides",
    "notation",
    "library",
    "diagnostics",
    "trust",
    "data",
    "bibliography",
    "replications",
]
MODULES = {
    "measures": "Risk measures",
    "scores": "Scores",
    "diagnostics": "Warnings",
    "evaluation": "Judging forecasts",
    "linear": "Linear models",
    "credibility": "Credibility",
    "caviar": "Time series",
    "networks": "Networks",
    "networks.heads": "Network heads",
    "extremes": "Extremes",
    "reading": "Reading files",
    "datasets": "Data sets",
    "plots": "Plots",
    "teaching": "The teaching kit",
}
# Their examples solve exercises.
SPOILERS = [Path("docs/exercises.md"), Path("reference/teaching.rst")]


def manual_pages(solutions: bool) -> dict[Path, str]:
    """Read the manual, and write the reference.

    Parameters
    ----------
    solutions : bool
        Whether the pages that give away an exercise's answer are included.

    Returns
    -------
    dict of Path to str
        The text of each page by its place in the book, in the order of reading.
    """
    first = [ROOT / "docs" / f"{name}.md" for name in FIRST_PAGES]
    paths = [*first, *sorted(ROOT.glob("docs/*.md")), ROOT / "data" / "README.md"]
    pages = {path.relative_to(ROOT): path.read_text("utf-8") for path in paths if path.exists()}
    for module, title in MODULES.items():
        pages[Path("reference", f"{module}.rst")] = _reference(f"tailrisk.{module}", title)
    return {place: text for place, text in pages.items() if solutions or place not in SPOILERS}


def _reference(module_name: str, title: str) -> str:
    """Ask Sphinx's autodoc for a module's public functions and classes."""
    module = importlib.import_module(module_name)
    own = [
        name
        for name, thing in vars(module).items()
        if getattr(thing, "__module__", "") == module_name and not name.startswith("_")
    ]
    blocks = [f"{title}\n{'=' * len(title)}", f".. automodule:: {module_name}"]
    for name in getattr(module, "__all__", own):
        thing = getattr(module, name)
        if inspect.isclass(thing):
            blocks.append(f".. autoclass:: {name}")
            blocks += [f"   .. automethod:: {method}" for method in _own_methods(thing)]
        elif callable(thing):
            blocks.append(f".. autofunction:: {name}")
    return "\n\n".join(blocks) + "\n"


def _own_methods(model: type) -> list[str]:
    """The public methods, without those that come from scikit-learn or torch."""
    return [
        name
        for name, method in inspect.getmembers(model, inspect.isfunction)
        if not name.startswith("_") and method.__module__.startswith("tailrisk")
    ]
