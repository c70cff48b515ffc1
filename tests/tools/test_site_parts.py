"""The parts of the export that need neither a kernel nor a browser."""

import base64
import io
import re
from pathlib import Path

import pytest
from PIL import Image

from tailrisk.teaching.frames import Painter
from tailrisk.teaching.sliders import Explorer, slider
from tailrisk.tools import export
from tailrisk.tools.book.citations import linked
from tailrisk.tools.book.contents import front_page, relink
from tailrisk.tools.book.grids import DPI, draw_grid
from tailrisk.tools.course import lessons, needs_download, sources


def draw(fig, a, b):
    fig.set_size_inches(1, 0.5)
    fig.text(0.1, 0.4, f"{a:02} {b}")
    fig.set_label(f"{a} {b}")


def explorer():
    return Explorer(draw, {"a": slider("a", range(30), start=1), "b": slider("b", "xy", start="y")})


def pixels(file):
    return Image.open(io.BytesIO(file)).convert("RGB").tobytes()


def test_a_grid_that_fits_has_every_picture_unchanged():
    start = Painter(draw, dpi=DPI).frame({"a": 1, "b": "y"}).png
    frames = draw_grid(explorer(), budget=1e6)["frames"]
    assert [f["description"] for f in frames] == [f"{a} {b}" for a in range(30) for b in "xy"]
    assert pixels(base64.b64decode(frames[3]["webp"])) == pixels(start)


@pytest.mark.parametrize("budget", [0, 24_000])
def test_a_large_grid_is_thinned_but_keeps_its_ends_and_its_start(budget):
    grid = draw_grid(explorer(), budget)
    long, short = grid["sliders"]
    assert long["readouts"][:2] == ["0", "1"] and long["readouts"][-1] == "29"
    assert short["readouts"] == ["x", "y"] and long["start"] == short["start"] == 1
    expected = [f"{a} {b}" for a in long["readouts"] for b in "xy"]
    assert [frame["description"] for frame in grid["frames"]] == expected
    if budget:
        size = sum(len(base64.b64decode(frame["webp"])) for frame in grid["frames"])
        assert size == pytest.approx(budget, rel=0.25)
    else:
        assert len(long["readouts"]) == 3


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("[the\nlesson](../01_a.ipynb)", "[the\nlesson](../01_a.md)"),
        ("[data](data.md#files)", "[data](data.md#files)"),
        ("[left out](../02_b.ipynb) and [tests](../tests/released)", "left out and tests"),
        ("[all](../bibliography.md)", "[all](/docs/bibliography.md)"),
        (
            "[A](../bibliography.md#a-1)",
            '<a class="reference internal" href="../docs/bibliography.html#a-1">A</a>',
        ),
        (
            "[deck](../course/slides/01_a.md) [gone](../course/slides/02_b.md)",
            '<a class="reference internal" href="../slides/01_a.html">deck</a> gone',
        ),
        ("[web](https://example.org/a.md)", "[web](https://example.org/a.md)"),
        ("![a picture](images/a.png)", "![a picture](images/a.png)"),
        ("rules[name](data.loss)", "rules[name](data.loss)"),
        ("$[f + g](0.5)$ and [`data`](../01_a.ipynb)", "$[f + g](0.5)$ and [`data`](../01_a.md)"),
        ("$$\n[f + g](1/2)\n$$ `[a](b.md)`", "$$\n[f + g](1/2)\n$$ `[a](b.md)`"),
        ("````\n```\n\n[a](b.md)\n````\n[a](b.md)", "````\n```\n\n[a](b.md)\n````\na"),
        ("\\$1, [a](b.md), \\$2", "\\$1, a, \\$2"),
        ("$1\n\n[a](b.md) $2", "$1\n\na $2"),
    ],
)
def test_a_link_leads_to_a_page_or_becomes_text(text, expected):
    assert relink(text, Path("docs/a.md"), [Path("01_a.ipynb"), Path("docs/data.md")]) == expected


@pytest.mark.parametrize(
    "place", [p for p in sources() if p.parent.name == "replications"], ids=str
)
def test_the_manual_has_a_summary_for_each_replication(place):
    link = relink(f"[it]({place.as_posix()})", Path("01_a.ipynb"), [])
    assert f'href="docs/replications.html#{place.stem.replace("_", "-")}' in link


@pytest.mark.parametrize(
    ("text", "anchors"),
    [
        ("Koenker (2005), and Koenker and\nBassett (1978)", ["koenker-2005", "koenker-1978"]),
        ("Fissler et al. (2023) or (Fissler, Merz and Wüthrich, 2023)", ["fissler-2023"] * 2),
        ("Engel (1857) and Koenker and Bassett (1982)", ["koenker-1982"]),
        ("De Jong and Heller (2008)", ["de-jong-2008"]),
        ("Barone-Adesi, Giannopoulos and Vosper (1999)", ["barone-adesi-1999"]),
        ("Chen and Smith (1985), Goldsmith (1985), Smith (1986), Smith, 19850", []),
    ],
)
def test_only_a_work_of_the_bibliography_is_linked(text, anchors):
    parts = linked(text, "b.html")
    assert "".join(part.astext() for part in parts) == text
    assert [link["refuri"] for link in parts[1::2]] == [f"b.html#{anchor}" for anchor in anchors]


def test_the_navigation_has_every_lesson_once_and_in_its_track():
    trees = front_page({Path(name): "" for name in lessons()}).split(":caption: ")[1:]
    tracks = {tree.splitlines()[0]: re.findall("<(.+)>", tree) for tree in trees}
    assert "02_elicitability" in tracks["Foundations"] and "09_caviar" in tracks["CAViaR"]
    in_order = [name for names in tracks.values() for name in names]
    assert in_order == sorted(in_order)
    for name in lessons():
        assert sum(words.count(Path(name).stem) for words in tracks.values()) == 1


def test_a_front_page_without_the_welcome_page_invites_to_no_slider():
    text = front_page({Path("02_elicitability.ipynb"): '<figure class="explorer"></figure>'})
    assert "[2 · Elicitability](02_elicitability.ipynb)" in text
    assert "Drag" not in text and "<figure" not in text


def test_a_front_page_without_an_address_says_whom_to_ask():
    text = front_page({})
    assert "ask the person" in text and "python start.py" in text
    assert "Colab" not in text and "git clone" not in text


def test_a_lesson_that_fails_is_named_and_leaves_the_folder_empty(tmp_path, monkeypatch):
    def run_each(work, places, n_jobs):
        return [work(place, lambda *arguments: "crashed") for place in places]

    monkeypatch.setattr(export, "run_each", run_each)
    with pytest.raises(ValueError, match="00_welcome.ipynb did not run: crashed"):
        export.export(tmp_path, ["00"])
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("numbers", "replications", "expected"),
    [
        ([], False, {"vidal_llana"}),
        (["08"], False, set()),
        ([], True, {"fissler", "pitselis", "szendrei", "vidal_llana"}),
        (["08"], True, {"fissler", "pitselis", "szendrei", "vidal_llana"}),
    ],
)
def test_the_whole_book_has_the_replications_that_need_no_download(numbers, replications, expected):
    chosen = export._choose(numbers, True, replications, None)
    assert {place.stem for place in chosen if place.parent.name == "replications"} == expected


def test_no_lesson_or_solution_needs_a_download():
    """The tests would skip such a notebook wherever the papers' data are missing."""
    downloading = {place.parent.name for place, path in sources().items() if needs_download(path)}
    assert downloading == {"replications"}


def test_the_released_constants_are_kept():
    assert export.WIDGET in explorer()._repr_mimebundle_()
    assert export.STYLE.startswith("<style>") and export.STYLE.endswith("</head>")
