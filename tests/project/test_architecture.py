import ast
import inspect
import re
import subprocess
import sys
from graphlib import TopologicalSorter

import pytest

import tailrisk as tr
from tailrisk._core.paths import ROOT

# A module may import its own package, and anything in a lower layer.
LAYERS = [
    {"_core", "_moved"},
    {"diagnostics"},
    {"measures", "scores"},
    {"reading"},
    {"evaluation", "datasets"},
    {"linear", "extremes"},
    {"credibility", "caviar", "networks"},
    {"plots"},
    {"teaching"},
    {"tools"},
    {"cli"},
    {"__main__"},
]
JUPYTER = ("IPython", "ipywidgets", "nb", "jupyt")


def layer(name):
    return next((k for k, names in enumerate(LAYERS) if name in names), 0)


each_module = pytest.mark.parametrize(
    "path", sorted(ROOT.glob("tailrisk/**/*.py")), ids=lambda p: str(p.relative_to(ROOT))
)


def nodes_of(path):
    return list(ast.walk(ast.parse(path.read_text("utf-8"))))


@each_module
def test_the_source_is_written_in_plain_statements(path):
    for node in nodes_of(path):
        if isinstance(node, ast.Assign) and isinstance(node.value, ast.Tuple):
            target = node.targets[0]
            if isinstance(target, ast.Tuple):
                is_swap = {*map(ast.unparse, target.elts)} == {*map(ast.unparse, node.value.elts)}
                assert is_swap, f"packed assignment in line {node.lineno}"
        if isinstance(node, ast.IfExp):
            choices = [inner for inner in ast.walk(node) if isinstance(inner, ast.IfExp)]
            assert len(choices) == 1, f"nested conditional expression in line {node.lineno}"


@each_module
def test_imports_run_one_way(path):
    own = path.relative_to(ROOT).parts[1].removesuffix(".py")
    nodes = nodes_of(path)
    imported = [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
    imported += [
        alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names
    ]
    for other in (module.split(".")[1] for module in imported if module.startswith("tailrisk.")):
        assert other == own or layer(other) < max(layer(own), 1), other
    knows_jupyter = any(module.startswith(JUPYTER) for module in imported)
    assert own in ("teaching", "tools") or not knows_jupyter


def test_no_modules_import_each_other():
    paths = {}
    for path in ROOT.glob("tailrisk/**/*.py"):
        parts = path.relative_to(ROOT).with_suffix("").parts
        paths[".".join(parts).removesuffix(".__init__")] = path
    graph = {name: set() for name in paths}
    for name, path in paths.items():
        for node in nodes_of(path):
            if isinstance(node, ast.ImportFrom) and node.module in paths:
                for alias in node.names:
                    submodule = f"{node.module}.{alias.name}"
                    graph[name].add(submodule if submodule in paths else node.module)
    assert len(list(TopologicalSorter(graph).static_order())) == len(paths)


def test_importing_tailrisk_loads_nothing_heavy():
    program = "import sys, tailrisk; assert not {'torch', 'numba', 'matplotlib', 'ipywidgets'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", program], check=True)


def test_the_compiled_code_runs_where_no_cache_can_be_written(monkeypatch):
    from numba.core import caching

    from tailrisk._core.compiled import compiled

    monkeypatch.setattr(caching.CacheImpl, "_locator_classes", [])
    assert compiled(lambda x: x + 1)(1) == 2


def test_every_public_name_has_a_place_in_the_manual():
    manual = "".join(path.read_text("utf-8") for path in ROOT.glob("docs/*.md"))
    for package in (tr, tr.diagnostics, tr.evaluation, tr.datasets, tr.caviar, tr.networks):
        for name in package.__all__:
            thing = getattr(package, name)
            if not inspect.ismodule(thing) and thing is not tr.TailRiskWarning:
                assert re.search(rf"\b{name}\b", manual), name


@pytest.mark.parametrize("page", ["README.md", "docs/library.md", "docs/diagnostics.md"])
def test_the_manuals_examples_run(page, capsys):
    for block in re.findall(r"```python\n(.*?)```", (ROOT / page).read_text("utf-8"), re.S):
        exec(block, {})
        assert capsys.readouterr().out


def anchors(page):
    text = page.read_text("utf-8")
    headings = [re.sub(r"[^\w -]", "", line.lower()) for line in re.findall("^#+ (.+)", text, re.M)]
    return [line.replace(" ", "-") for line in headings] + re.findall(r'id="(.+?)"', text)


def test_the_manuals_links_lead_somewhere():
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        for link, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", page.read_text("utf-8")):
            target = page.parent / link if link else page
            assert target.exists(), (page.name, link)
            assert not anchor or anchor in anchors(target), (page.name, link, anchor)


def test_the_guide_to_the_source_names_what_is_there():
    guide = (ROOT / "docs" / "source.md").read_text("utf-8")
    places = re.findall(r"`([\w/]+\.py)`: (.+) \|", guide)
    assert places
    for file, names in places:
        nodes = nodes_of(ROOT / "tailrisk" / file)
        assert set(re.findall(r"\w+", names)) <= {getattr(node, "name", "") for node in nodes}
