"""The course as a book of HTML pages, which needs no network, server or kernel.

Sphinx makes the book. This package only writes its Markdown: `notebooks` for the lessons,
`manual` for the manual and the reference, and `contents` for the front page and the navigation.
`results` sets the numbered results in boxes, and collects them on one page.
`colab` makes the notebooks for Google Colab.
`grids` draws the sliders' pictures beforehand, and `conf` holds Sphinx's settings.
`citations` and `search` are small extensions of Sphinx.
"""
