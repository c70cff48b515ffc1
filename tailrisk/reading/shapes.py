"""Machinery: group cells by their shape.

A million cells have few shapes once their digits look alike: 12.50 and 87.25 are both 99.99. So
the slow regular expressions run once for each shape, and not once for each cell.
"""

from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Flags: TypeAlias = NDArray[np.bool_]
Translation: TypeAlias = dict[int, Any]  # a table for str.translate

_JOINT = "\0"  # no cell holds it


def translate_all(cells: list[str], translation: Translation) -> NDArray[np.object_]:
    """Translate the characters of every cell. One long string is much quicker than many short."""
    if not cells:
        return np.array([], dtype=object)
    joined = _JOINT.join(cells)
    translated = joined.translate(translation)
    return np.array(translated.split(_JOINT), dtype=object)


def group_by_shape(cells: list[str], translation: Translation) -> tuple[NDArray[np.intp], Any]:
    """Return, for each cell, the position of its shape, and then the distinct shapes."""
    return pd.factorize(translate_all(cells, translation))
