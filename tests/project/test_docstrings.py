"""`help()` on a public name explains every argument, what comes back, and the source."""

import importlib
import inspect
import re

import pytest

import tailrisk as tr
from tailrisk import teaching
from tailrisk._core.model import Model
from tailrisk.tools.book import manual

PACKAGES = [tr, tr.caviar, tr.credibility, tr.datasets, tr.evaluation, tr.linear, tr.networks]
MODULES = [tr.networks.heads, tr.plots, tr.scores]


def public_names():
    things = [getattr(package, n) for package in [*PACKAGES, teaching] for n in package.__all__]
    for module in MODULES:
        for name, thing in vars(module).items():
            if not name.startswith("_") and getattr(thing, "__module__", "") == module.__name__:
                things.append(thing)
    return {t.__name__: t for t in things if callable(t) and t is not tr.TailRiskWarning}


def public_methods():
    methods = {}
    for class_name, thing in NAMES.items():
        for name, method in inspect.getmembers(thing, inspect.isfunction):
            if not name.startswith("_") and method.__module__.startswith("tailrisk"):
                methods[f"{class_name}.{name}"] = method
    return methods


NAMES = public_names()
CALLABLES = NAMES | public_methods()


def sections(thing):
    """Map each numpydoc heading to the text below it."""
    _, *parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.getdoc(thing) or "", flags=re.M)
    return dict(zip(parts[::2], parts[1::2], strict=True))


@pytest.mark.parametrize("name", CALLABLES)
def test_every_argument_is_explained(name):
    thing = CALLABLES[name]
    # An entry is "name : type" with indented text below. It may name several arguments.
    entries = re.findall(r"^(\S.*?) : .+\n +\S", sections(thing).get("Parameters", ""), re.M)
    explained = [word.strip("*\\ ") for entry in entries for word in entry.split(",")]
    arguments = [argument for argument in inspect.signature(thing).parameters if argument != "self"]
    assert sorted(explained) == sorted(arguments)


@pytest.mark.parametrize("name", CALLABLES)
def test_what_comes_back_is_explained(name):
    thing = CALLABLES[name]
    if inspect.isfunction(thing):
        assert inspect.signature(thing).return_annotation is None or "Returns" in sections(thing)
    elif issubclass(thing, Model):
        assert "Attributes" in sections(thing)


@pytest.mark.parametrize("name", NAMES)
def test_there_is_an_example_and_a_source(name):
    thing = NAMES[name]
    assert ">>>" in sections(thing).get("Examples", "")
    # Drawing, reading a file and the teaching kit implement nobody's method.
    if not thing.__module__.startswith(("tailrisk.plots", "tailrisk.reading", "tailrisk.teaching")):
        assert sections(thing).get("References", "").strip()


def typed_formulas(docstring):
    """The lines that hold a formula outside `.. math::`, `:math:`, code and the examples."""
    text = docstring.partition("\nExamples\n---")[0].partition("\n>>> ")[0]
    text = re.sub(r"^\.\. math::.*(\n+ +.+)*", "", text, flags=re.M)
    text = re.sub(r"`+[^`]+`+|^\S.* : .*", "", text, flags=re.M)
    signs = r"[=^<>\\]|\b(exp|log|max|min|sqrt|sum)\(|\b(delta|phi|sigma|tau|xi|zeta)\b"
    return [line for line in text.splitlines() if re.search(signs, line)]


def test_a_typed_formula_is_noticed():
    assert typed_formulas("A score.\n\n    S = y - q\n\nIt has exp(x).\nAnd 1 - tau.") == [
        "    S = y - q",
        "It has exp(x).",
        "And 1 - tau.",
    ]
    assert not typed_formulas("It is :math:`x^2`.\n\n.. math::\n\n    S = y\n\nFor `tau=1`.")


@pytest.mark.parametrize("name", manual.MODULES)
def test_the_reference_can_typeset_every_formula(name):
    module = importlib.import_module(f"tailrisk.{name}")
    things = [module]
    for kind, member in re.findall(
        r"auto(\w+):: (\w+)$", manual._reference(module.__name__, ""), re.M
    ):
        if kind == "method":
            owner = next(thing for thing in reversed(things) if inspect.isclass(thing))
            things.append(getattr(owner, member))
        else:
            things.append(getattr(module, member))
    for thing in things:
        assert not typed_formulas(inspect.getdoc(thing) or ""), thing
        # Without the r before a docstring, \tau holds a tab, and \frac a form feed.
        assert not re.search("[\a\b\f\r\t\v]", thing.__doc__ or ""), thing
