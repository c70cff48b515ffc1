"""Runs in each notebook's kernel after its last cell. PROSE holds the notebook's Markdown."""

import numpy as np  # noqa: F401

from tailrisk.teaching.sliders import Explorer


def says(words, true=True):
    """Assert that the prose contains `words`, and that what they claim is `true`."""
    assert words in PROSE, f"the text does not say: {words}"
    assert np.all(true), f"the text says, but the results do not show: {words}"


def near(value, stated, within):
    return bool(np.all(np.abs(np.asarray(value, dtype=float) - stated) <= within))


def move_every_slider():
    for explorer in Explorer.shown:
        name = explorer.draw.__name__
        unchanged = explorer.picture() == bytes(explorer.image.value)
        assert unchanged, f"{name} reads a variable that a later cell changes, or is random"
        assert explorer.frame().description, f"{name} does not describe its figure"
        for control in explorer.sliders.values():
            start, pictures = control.index, set()
            for index in (0, len(control.options) - 1, start):
                control.index = index
                assert not explorer.problem.value, explorer.problem.value
                pictures.add(bytes(explorer.image.value))
            assert len(pictures) > 1, f"the slider {control.description!r} of {name} does nothing"
