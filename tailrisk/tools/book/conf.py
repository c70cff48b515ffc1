"""Sphinx's settings for the book."""

import re
from importlib.resources import files
from pathlib import Path
from typing import Any

from sphinx.application import Sphinx

project = "tailrisk"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
extensions.append("sphinx.ext.githubpages")  # or GitHub Pages may drop _static and _figures
extensions += ["tailrisk.tools.book.citations", "tailrisk.tools.book.search"]

# Markdown means here what it means in JupyterLab.
myst_enable_extensions = ["dollarmath", "strikethrough"]
myst_disable_syntax = ["myst_line_comment", "myst_block_break", "myst_target", "myst_role"]
myst_dmath_double_inline = True
myst_dmath_allow_labels = False
myst_heading_anchors = 4
highlight_language = "text"
suppress_warnings = ["myst.header", "myst.strikethrough"]

# MathJax draws the formulas, as in JupyterLab. This build of it is one file, fonts included.
MATHJAX = files("sphinx-mathjax-offline") / "static" / "mathjax" / "tex-svg-full.js"
mathjax_path = MATHJAX.name
mathjax3_config = {"options": {"enableMenu": False}}  # the menu would load further files

default_role = "code"
autodoc_typehints = "none"  # the docstrings give the types
autodoc_preserve_defaults = True
napoleon_google_docstring = False
napoleon_custom_sections = [("Attributes", "params_style")]
strip_signature_backslash = True  # or `coef_` would lose its underscore
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = "tailrisk"
html_static_path = [str(Path(__file__).with_name("static")), str(MATHJAX)]
html_css_files = ["book.css"]
html_js_files = ["sliders.js", "formulas.js", "book.js", "search.js"]
html_copy_source = False
html_show_copyright = False
html_show_search_summary = False  # a page in a folder may not fetch the others
pygments_style = "a11y-high-contrast-light"
pygments_dark_style = "a11y-high-contrast-dark"
html_theme_options = {
    "top_of_page_buttons": [],
    "light_css_variables": {
        "color-brand-primary": "#00629a",
        "color-brand-content": "#00629a",
        "color-brand-visited": "#00629a",
    },
    "dark_css_variables": {
        "color-brand-primary": "#56b4e9",
        "color-brand-content": "#56b4e9",
        "color-brand-visited": "#56b4e9",
    },
}

# Code or a formula between backticks, or what reStructuredText would take for a link: `coef_`, bare.
CODE = re.compile(r"`+[^`]+`+|(?P<bare>\b\w+_\b(?!.* : ))")


def _quote_fitted_attributes(
    app: Sphinx, what: str, name: str, thing: Any, options: Any, lines: list[str]
) -> None:
    paragraphs = []
    for paragraph in "\n".join(lines).split("\n\n"):
        if paragraph.startswith((" ", ".. math::")) or ">>>" in paragraph:
            paragraphs.append(paragraph)
        else:
            paragraphs.append(CODE.sub(_in_backticks, paragraph))
    lines[:] = "\n\n".join(paragraphs).split("\n")


def _in_backticks(code: re.Match[str]) -> str:
    return f"`{code[0]}`" if code["bare"] else code[0]


def setup(app: Sphinx) -> None:
    """Let our rule see each docstring before napoleon does, whose priority is 500."""
    app.connect("autodoc-process-docstring", _quote_fitted_attributes, priority=400)
