"""An executed notebook as a page of Markdown, with its pictures in files beside it."""

import base64
import html
import io
import json
import re
from pathlib import Path
from typing import Any

from nbconvert.filters import strip_ansi
from nbformat import NotebookNode
from PIL import Image

from tailrisk.teaching import _html
from tailrisk.teaching._answers import UNSOLVED
from tailrisk.tools.book import colab
from tailrisk.tools.book.grids import DPI, MEDIA_TYPE
from tailrisk.tools.book.results import box
from tailrisk.tools.course import deck_of
from tailrisk.tools.results import stated_result

WIDGET = "application/vnd.jupyter.widget-view+json"
SHOWN_DPI = 100  # an inch of a figure takes this many pixels of the page, as in the notebooks
FILE = '<a href="{file}" download="{name}" data-copy="{copy}">{text}</a>'
DOWNLOAD = """\
<p class="download">{files} to run its code and to have your answers checked.
See <a href="{root}index.html#do-the-exercises">how to start</a>.</p>"""
SLIDES = """\
<p class="download">For lecturers: <a href="slides/{name}.html">the slides of this lesson</a>, and
<a href="slides/{name}.html?print-pdf">their handout</a>.</p>"""
NOT_HERE = "Solve this in the lesson's notebook, which checks your answer."
# A printed line with three words in a row, and no gap between columns. On a phone it may wrap.
SENTENCE = re.compile(r"^(?!.*\S  +\S).*[a-z],? [A-Za-z]+,? [a-z].*$", re.M)
SLIDER = """\
<label><span>{label}</span>
<input type="range" min="0" max="{last}" value="{start}" autocomplete="off"
 aria-label="{label}" data-readouts="{readouts}">
<output aria-hidden="true">{readout}</output></label>"""


class Pictures:
    """Writes the pictures of one page.

    Parameters
    ----------
    site : Path
        The book's folder.
    place : Path
        The page's notebook, relative to that folder.
    """

    def __init__(self, site: Path, place: Path):
        self._folder = (site / place).parent
        self._subfolder = f"_figures/{place.stem}"
        self._count = 0

    def save(self, encoded: str, suffix: str) -> str:
        """Write a picture that is given in base64, and return its address on the page."""
        self._count += 1
        address = f"{self._subfolder}/{self._count}.{suffix}"
        path = self._folder / address
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(base64.b64decode(encoded))
        return address


def as_markdown(
    notebook: NotebookNode, place: Path, site: Path, *, outputs: list[str] | None = None
) -> str:
    """Convert a notebook, and write its pictures.

    Parameters
    ----------
    notebook : NotebookNode
        It has been run, between `grids.FIRST_CELL` and `grids.LAST_CELL`.
    place : Path
        Where it lies in the course, such as ``solutions/00_welcome.ipynb``.
    site : Path
        The book's folder. The notebook that a reader downloads lies at `place` in it.
    outputs : list of str, default=None
        The result of `shown_outputs`, if that has been called already.

    Returns
    -------
    str
        The page, in the Markdown that Sphinx reads.
    """
    outputs = outputs or shown_outputs(notebook, place, site)
    blocks = []
    for cell, output in zip(notebook.cells[1:-1], outputs, strict=True):
        if cell.cell_type == "markdown":
            blocks.append(_prose(cell.source))
        elif cell.cell_type == "code":
            blocks += [_code(cell), output]
    blocks.insert(1, _download(place, site))
    return "\n\n".join(blocks) + "\n"


def shown_outputs(notebook: NotebookNode, place: Path, site: Path) -> list[str]:
    """Write the pictures, and return what each of the notebook's own cells shows, in Markdown."""
    _, *cells, last_cell = notebook.cells
    grids = last_cell.outputs[-1].data[MEDIA_TYPE]
    pictures = Pictures(site, place)
    return [
        "\n\n".join(_output(output, grids, pictures) for output in _joined(cell.get("outputs", [])))
        for cell in cells
    ]


def _download(place: Path, site: Path) -> str:
    """Links to the notebook, to its version for Colab if there is one, and to its slides."""
    files = _file_link(place, site, "Download this notebook")
    if (site / colab.place_of(place)).exists():
        files += " or " + _file_link(colab.place_of(place), site, "its version for Colab")
    links = DOWNLOAD.format(files=files, root="../" * len(place.parent.parts))
    if deck_of(place).exists():
        links += SLIDES.format(name=html.escape(place.stem))
    return _raw(links)


def _file_link(place: Path, site: Path, text: str) -> str:
    """The link holds a copy for static/book.js. Solutions must not be saved under a lesson's name."""
    name = f"solutions_{place.name}" if place.parent.name == "solutions" else place.name
    copy = base64.b64encode((site / place).read_bytes()).decode()
    return FILE.format(file=html.escape(place.name), name=html.escape(name), copy=copy, text=text)


def _prose(source: str) -> str:
    result = stated_result(source)
    if result:
        source = f"{box(result)}\n\n{result.rest}"
    # Blank lines end a block of HTML, so that formulas in and after a summary are drawn.
    return re.sub(
        r"<summary>(.*?)</summary>", r"<summary>\n\n\1\n\n</summary>\n", source, flags=re.S
    )


def _code(cell: NotebookNode) -> str:
    code = fenced("ipython3", cell.source)
    if "drawing" not in cell.metadata.get("tags", []):
        return code
    comment = html.escape(cell.source.partition("\n")[0].lstrip("# "))
    return f'<details class="drawing"><summary>Code: {comment}</summary>\n\n{code}\n\n</details>'


def _joined(outputs: list[NotebookNode]) -> list[NotebookNode]:
    """A kernel sends printed text in pieces, which belong in one block."""
    joined: list[NotebookNode] = []
    for output in outputs:
        if joined and "text" in output and "text" in joined[-1]:
            joined[-1] = NotebookNode(text=joined[-1].text + output.text)
        else:
            joined.append(output)
    return joined


def _output(output: NotebookNode, grids: dict[str, Any], pictures: Pictures) -> str:
    if "text" in output:
        return _printed(output.text)
    data = output.get("data", {})
    if WIDGET in data:  # no kernel stands behind a page, so only our own sliders can work
        grid = grids.get(data[WIDGET]["model_id"])
        return _raw(_explorer(grid, pictures)) if grid else ""
    if any(widget in data.get("text/html", "") for widget in grids):  # a slider's still picture
        return ""
    if "image/png" in data:
        description = output.metadata.get("image/png", {}).get("alt", "")
        address = pictures.save(data["image/png"], "png")
        return _raw(f"<figure>{_image(address, description, data['image/png'])}</figure>")
    if "image/svg+xml" in data:
        return _raw(f"<figure>{data['image/svg+xml']}</figure>")
    if output.get("metadata", {}).get("tailrisk", {}).get("status") == UNSOLVED.status:
        verdict = data["text/html"].replace(_html.text(UNSOLVED.message), NOT_HERE)
        return _raw(f'<div class="output unsolved">{verdict}</div>')
    if "text/html" in data:
        return _raw(f'<div class="output">{data["text/html"]}</div>')
    if "text/markdown" in data:
        return data["text/markdown"]
    if "text/latex" in data:
        return data["text/latex"]
    return _printed(data.get("text/plain", ""))


def _explorer(grid: dict[str, Any], pictures: Pictures) -> str:
    """Sliders above their first picture. static/sliders.js swaps it for the others."""
    controls = []
    first = 0
    for slider in grid["sliders"]:
        readouts = slider["readouts"]
        first = first * len(readouts) + slider["start"]
        control = SLIDER.format(
            label=html.escape(slider["label"]),
            last=len(readouts) - 1,
            start=slider["start"],
            readouts=html.escape(json.dumps(readouts)),
            readout=html.escape(readouts[slider["start"]]),
        )
        controls.append(control)

    frames = [
        {"src": pictures.save(frame["webp"], "webp"), "alt": frame["description"]}
        for frame in grid["frames"]
    ]
    image = _image(frames[first]["src"], frames[first]["alt"], grid["frames"][first]["webp"])
    listed = html.escape(json.dumps(frames))
    return f'<figure class="explorer" data-frames="{listed}">{"".join(controls)}{image}</figure>'


def _image(address: str, description: str, encoded: str) -> str:
    """With its size given, a picture does not move the text while it loads."""
    picture = Image.open(io.BytesIO(base64.b64decode(encoded)))
    if picture.format == "WEBP":  # a slider's frame
        dpi = DPI
    else:
        dpi, _ = picture.info.get("dpi", (SHOWN_DPI, SHOWN_DPI))
    scale = SHOWN_DPI / max(dpi, SHOWN_DPI)
    size = f'width="{picture.width * scale:.0f}" height="{picture.height * scale:.0f}"'
    image = f'<img alt="{html.escape(description)}" src="{html.escape(address)}" {size}>'
    return f'<div class="picture">{image}</div>'


def _printed(text: str) -> str:
    if not text.strip():
        return ""
    lines = SENTENCE.sub(
        r'<span class="sentence">\g<0></span>', html.escape(strip_ansi(text).rstrip())
    )
    return _raw(f'<pre class="output">{lines}</pre>')


def _raw(content: str) -> str:
    return fenced("{raw} html", "\n" + content)


def fenced(kind: str, content: str) -> str:
    """Return a block of code or a directive, in a fence that its content cannot close."""
    fence = "```"
    while fence in content:
        fence += "`"
    return f"{fence}{kind}\n{content}\n{fence}"
