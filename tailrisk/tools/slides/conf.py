"""Sphinx's settings for the slides. Markdown and formulas are as in the book."""

from pathlib import Path

from tailrisk.tools.book import conf as book

project = "tailrisk"
extensions = ["myst_parser", "sphinx.ext.mathjax", "sphinx_revealjs"]
extensions.append("tailrisk.tools.book.citations")
bibliography_page = "../docs/bibliography.html"

myst_enable_extensions = book.myst_enable_extensions
myst_disable_syntax = book.myst_disable_syntax
myst_dmath_double_inline = True
myst_dmath_allow_labels = False
mathjax_path = book.mathjax_path
mathjax3_config = book.mathjax3_config

revealjs_html_theme = "revealjs-simple"
revealjs_style_theme = "white"
revealjs_static_path = [*book.html_static_path, str(Path(__file__).with_name("static"))]
revealjs_css_files = ["slides.css"]
revealjs_script_files = ["sliders.js", "formulas.js", "slides.js"]
revealjs_script_plugins = [
    {"name": "RevealNotes", "src": "revealjs/plugin/notes/notes.js"},
    {"name": "RevealHighlight", "src": "revealjs/plugin/highlight/highlight.js"},
]
revealjs_script_conf = {
    "width": 1280,
    "height": 720,
    "margin": 0,
    "center": False,
    "display": "flex",
    "navigationMode": "linear",  # the arrow keys go through all slides, whatever their lecture
    "controls": False,
    "hash": True,
    "slideNumber": "c",
    "transition": "none",
    "scrollActivationWidth": 0,
    "pdfMaxPagesPerSlide": 1,
}
