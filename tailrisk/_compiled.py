"""Machinery: compile an inner loop with numba.

A recursion or a simplex step cannot be written as array arithmetic, and a Python loop is slow.
Numba turns such a loop into machine code. Read a `@compiled` function as ordinary Python.
"""

from collections.abc import Callable
from typing import Any

from numba import njit


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile `function` on first use, and keep the result on disk where that is possible."""
    try:
        return njit(cache=True, error_model="numpy")(function)
    except RuntimeError:  # no writable cache folder, as on some shared servers
        return njit(error_model="numpy")(function)
