import ast
import inspect
import re
import subprocess
import sys

import pytest

import tailrisk as tr
from tailrisk._paths import ROOT

# A module may import its own package, and anything in a lower layer.
LAYERS = [
    {"measures", "scores"},
    {"reading"},
    {"evaluation", "datasets"},
    {"linear", "networks"},
    {"credibility", "caviar"},
    {"plots"},
    {"teaching"},
    {"cli"},
    {"__main__"},
]
JUPYTER = ("IPython", "ipywidgets", "nb", "jupyt")


def layer(name):
    return next((k for k, names in enumerate(LAYERS) if name in names), 0)


@pytest.mark.parametrize(
    "path", sorted(ROOT.glob("tailrisk/**/*.py")), ids=lambda p: str(p.relative_to(ROOT))
)
def test_imports_run_one_way(path):
    own, nodes = (
        path.relative_to(ROOT).parts[1].removesuffix(".py"),
        list(ast.walk(ast.parse(path.read_text("utf-8")))),
    )
    imported = [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
    imported += [
        alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names
    ]
    if own == "_migrations":  # it converts the models of every layer
        return
    for other in (module.split(".")[1] for module in imported if module.startswith("tailrisk.")):
        assert other == own or layer(other) < max(layer(own), 1), other
    assert own == "teaching" or not any(module.startswith(JUPYTER) for module in imported)


def test_importing_tailrisk_loads_nothing_heavy():
    program = "import sys, tailrisk; assert not {'torch', 'numba', 'matplotlib', 'ipywidgets'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", program], check=True)


def test_the_compiled_code_runs_where_no_cache_can_be_written(monkeypatch):
    from numba.core import caching

    from tailrisk._compiled import compiled

    monkeypatch.setattr(caching.CacheImpl, "_locator_classes", [])
    assert compiled(lambda x: x + 1)(1) == 2


def test_every_public_name_has_an_example_and_a_place_in_the_manual():
    manual = "".join(path.read_text("utf-8") for path in ROOT.glob("docs/*.md"))
    for package in (tr, tr.evaluation, tr.datasets, tr.caviar, tr.networks):
        for name in package.__all__:
            thing = getattr(package, name)
            if not inspect.ismodule(thing) and thing is not tr.TailRiskWarning:
                assert ">>>" in thing.__doc__, name
                assert re.search(rf"\b{name}\b", manual), name


@pytest.mark.parametrize("page", ["README.md", "docs/library.md"])
def test_the_manuals_examples_run(page, capsys):
    for block in re.findall(r"```python\n(.*?)```", (ROOT / page).read_text("utf-8"), re.S):
        exec(block, {})
        assert capsys.readouterr().out


def test_the_manuals_links_lead_somewhere():
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        for link in re.findall(r"\]\(([^)#:]+)(?:#[^)]*)?\)", page.read_text("utf-8")):
            assert (page.parent / link).exists(), (page.name, link)
