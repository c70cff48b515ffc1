"""A Sphinx extension that lets the search find names as a reader types them."""

import unicodedata

from sphinx.application import Sphinx
from sphinx.search.en import SearchEnglish

UMLAUTS = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue"})


class _CourseEnglish(SearchEnglish):
    # Sphinx needs every word of a query, and the reference has no `tr` or `ev`, as lessons do.
    js_splitter_code = r"""
var splitQuery = (query) =>
  query.replace(/\b(tr|ev)\./g, "").match(/[\p{Letter}\p{Number}_]+/gu) ?? [];
"""

    def split(self, input: str) -> list[str]:
        """Enter Wüthrich in the index as Wuthrich and Wuethrich too."""
        words = super().split(input)
        accented = [word for word in words if not word.isascii()]
        spelled_out = [word.translate(UMLAUTS) for word in accented]
        return words + [_without_accents(word) for word in accented + spelled_out]


def _without_accents(word: str) -> str:
    letters = unicodedata.normalize("NFD", word)
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def setup(app: Sphinx) -> None:
    """Replace Sphinx's own rules for English."""
    app.add_search_language(_CourseEnglish)
