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
    """Show figures in the notebook, in the course's style. Each lesson calls this first.

    References
    ----------
    The colours are those of Okabe and Ito, which colour-blind readers can tell apart.

    Examples
    --------
    >>> with matplotlib.rc_context():
    ...     use_course_style()
    ...     print(matplotlib.rcParams["axes.grid"])
    True
    """
    shell = get_ipython()
    if shell is not None:
        shell.run_line_magic("matplotlib", "inline")
    matplotlib.style.use(STYLE)


def slider(label: str, values: Iterable[Any], start: Any = None) -> widgets.SelectionSlider:
    """Make a slider over a list of values, for `explore`.

    Parameters
    ----------
    label : str
        The text beside the slider.
    values : iterable
        The values at which it stops, from left to right.
    start : object, default=None
        The value at which it begins. By default, the first.

    Returns
    -------
    ipywidgets.SelectionSlider
        The slider.

    References
    ----------
    The ``SelectionSlider`` of ipywidgets.

    Examples
    --------
    >>> slider("level τ", [0.1, 0.1 + 0.2, 0.5], start=0.3).value
    0.3
    """
    stops = [_rounded(value) for value in values]
    if not stops or (start is not None and start not in stops):
        raise ValueError(f"start must be one of the slider's values, {stops}, not {start!r}.")
    return widgets.SelectionSlider(
        options=[(_readout(stop), stop) for stop in stops],
        value=stops[0] if start is None else start,
        description=label,
        style={"description_width": "11em"},
        layout={"width": "38em", "max_width": "95%"},
    )


def _rounded(value: Any) -> Any:
    """Twelve digits turn 0.30000000000000004 back into the 0.3 that was meant."""
    return float(f"{value:.12g}") if isinstance(value, float) else value


def _readout(value: Any) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)


class Explorer(widgets.VBox):
    """Sliders above a picture that is redrawn when one of them moves.

    Parameters
    ----------
    draw : callable
        ``draw(figure, **values)`` draws on an empty matplotlib figure.
    sliders : dict of str to ipywidgets.SelectionSlider
        A slider for each further argument of `draw`.
    """

    shown: list["Explorer"] = []  # so that tests can reach every slider of a lesson

    def __init__(self, draw: Callable[..., None], sliders: dict[str, widgets.SelectionSlider]):
        self.draw = draw
        self.sliders = sliders
        self.image = widgets.Image(value=self.picture(), layout={"max_width": "100%"})
        self.problem = widgets.HTML()
        children = [*sliders.values(), self.image, self.problem]
        super().__init__(children, layout={"align_items": "flex-start"})
        for control in sliders.values():
            control.observe(self._redraw, "value")

    def picture(self) -> bytes:
        """Draw at the sliders' values.

        Returns
        -------
        bytes
            The picture, as a PNG file.
        """
        values = {name: control.value for name, control in self.sliders.items()}
        png = io.BytesIO()
        with matplotlib.style.context(STYLE):
            figure = Figure()  # pyplot never sees it, so it cannot show twice
            self.draw(figure, **values)
            figure.savefig(png, format="png", pil_kwargs={"compress_level": 3})
        return png.getvalue()

    def _redraw(self, change: object) -> None:
        try:
            self.image.value = self.picture()
            self.problem.value = ""
        except Exception:  # Jupyter would hide it in a log, and the slider would seem dead
            self.problem.value = _html.box(_html.text(traceback.format_exc(-2)), _html.RED)

    def _repr_mimebundle_(self, **options: Any) -> dict[str, Any]:
        # Where no kernel runs, the first picture stands in for the widget.
        note = "Run this cell to get the sliders."
        fallback = {"image/png": bytes(self.image.value), "text/plain": note}
        return super()._repr_mimebundle_(**options) | fallback


def explore(draw: Callable[..., None], **sliders: widgets.SelectionSlider) -> None:
    """Show sliders above a figure that follows them.

    Parameters
    ----------
    draw : callable
        ``draw(figure, **values)`` draws on an empty matplotlib figure.
    **sliders : ipywidgets.SelectionSlider
        A `slider` for each further argument of `draw`.

    References
    ----------
    After ``interact`` of ipywidgets.

    Examples
    --------
    >>> def draw(fig, tau):
    ...     fig.subplots().axvline(tau)
    >>> explore(draw, tau=slider("level τ", [0.5, 0.9]))
    Explorer(...)
    """
    explorer = Explorer(draw, sliders)
    Explorer.shown.append(explorer)
    display(explorer)
