import matplotlib
import matplotlib.pyplot as plt
import pytest

from tailrisk.teaching.sliders import Explorer, slider


def draw(fig, x):
    fig.subplots().set_title(f"{1 / x}")


def test_moving_redraws_and_leaves_matplotlib_alone():
    settings = dict(matplotlib.rcParams)
    explorer = Explorer(draw, {"x": slider("x", [1, 2])})
    first = bytes(explorer.image.value)
    assert explorer._repr_mimebundle_()["image/png"] == first
    explorer.sliders["x"].value = 2
    assert bytes(explorer.image.value) != first
    assert dict(matplotlib.rcParams) == settings and not plt.get_fignums()


def test_an_error_while_moving_is_shown_and_then_cleared():
    explorer = Explorer(draw, {"x": slider("x", [1, 0])})
    explorer.sliders["x"].value = 0
    assert "ZeroDivisionError" in explorer.problem.value
    explorer.sliders["x"].value = 1
    assert not explorer.problem.value


def test_a_start_off_the_scale_is_refused():
    with pytest.raises(ValueError, match="one of the slider's values"):
        slider("x", [1, 2], start=3)
