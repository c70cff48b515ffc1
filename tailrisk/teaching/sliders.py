"""Figures that follow sliders."""

import io
import traceback
from collections.abc import Callable, Iterable
from typing import Any

import ipywidgets as widgets
import matplotlib.style
from IPython import get_ipython
from IPython.display import display
from matplotlib.figure import Figure

from tailrisk.teaching import _html

STYLE = "tailrisk.course"


def use_course_style() -> None:
    """Show figures in the notebook, in the course's style. Each lesson calls this first."""
    shell = get_ipython()
    if shell is not None:
        shell.run_line_magic("matplotlib", "inline")
    matplotlib.style.use(STYLE)


def slider(label: str, values: Iterable[Any], start: Any = None) -> widgets.SelectionSlider:
    """A slider over `values`, which begins at `start` or else at the first of them.

    >>> slider("level τ", [0.1, 0.1 + 0.2, 0.5], start=0.3).value
    0.3
    """
    # Twelve digits turn 0.30000000000000004 back into the 0.3 that was meant.
    stops = [float(f"{v:.12g}") if isinstance(v, float) else v for v in values]
    if not stops or (start is not None and start not in stops):
        raise ValueError(f"start must be one of the slider's values, {stops}, not {start!r}.")
    return widgets.SelectionSlider(
        options=[(f"{v:g}" if isinstance(v, float) else str(v), v) for v in stops],
        value=stops[0] if start is None else start,
        description=label,
        style={"description_width": "11em"},
        layout={"width": "38em", "max_width": "95%"},
    )


class Explorer(widgets.VBox):
    """Sliders above a picture that is redrawn when one of them moves."""

    shown: list["Explorer"] = []  # so that tests can reach every slider of a lesson

    def __init__(self, draw: Callable[..., None], sliders: dict[str, widgets.SelectionSlider]):
        self.draw, self.sliders = draw, sliders
        self.image = widgets.Image(value=self.picture(), layout={"max_width": "100%"})
        self.problem = widgets.HTML()
        children = [*sliders.values(), self.image, self.problem]
        super().__init__(children, layout={"align_items": "flex-start"})
        for control in sliders.values():
            control.observe(self._redraw, "value")

    def picture(self) -> bytes:
        """Draw at the sliders' values. pyplot never sees the figure, so it cannot show twice."""
        with matplotlib.style.context(STYLE):
            figure, png = Figure(), io.BytesIO()
            self.draw(figure, **{name: control.value for name, control in self.sliders.items()})
            figure.savefig(png, format="png", pil_kwargs={"compress_level": 3})
        return png.getvalue()

    def _redraw(self, change: object) -> None:
        try:
            self.image.value, self.problem.value = self.picture(), ""
        except Exception:  # Jupyter would hide it in a log, and the slider would seem dead
            self.problem.value = _html.box(_html.text(traceback.format_exc(-2)), _html.RED)

    def _repr_mimebundle_(self, **options: Any) -> dict[str, Any]:
        # Where no kernel runs, the first picture stands in for the widget.
        note = "Run this cell to get the sliders."
        fallback = {"image/png": bytes(self.image.value), "text/plain": note}
        return super()._repr_mimebundle_(**options) | fallback


def explore(draw: Callable[..., None], **sliders: widgets.SelectionSlider) -> None:
    """Show the sliders, and call `draw(figure, **their values)` whenever one moves.

    >>> def draw(fig, tau):
    ...     fig.subplots().axvline(tau)
    >>> explore(draw, tau=slider("level τ", [0.5, 0.9]))
    Explorer(...)
    """
    explorer = Explorer(draw, sliders)
    Explorer.shown.append(explorer)
    display(explorer)
