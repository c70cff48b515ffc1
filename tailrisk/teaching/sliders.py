"""Figures that follow sliders."""

import base64
import html
import traceback
from collections.abc import Callable, Iterable
from typing import Any

import ipywidgets as widgets
from IPython.display import display

from tailrisk.teaching import _html
from tailrisk.teaching.figures import STYLE, image_html, use_course_style
from tailrisk.teaching.frames import Frame, Painter

__all__ = ["STYLE", "Explorer", "explore", "slider", "use_course_style"]

HOW_TO_REVIVE = "To get the sliders back, choose Run → Run All Cells."

# A widget lives only as long as its kernel, and then JupyterLab shows an error in its place.
# So a still picture is saved after it, and these rules show whichever of the two is of use.
STILL_OR_LIVE = """<style>
:root:has(.live-{id}:not(.jupyter-widgets-disconnected)) .still-{id},
.jp-OutputArea-child:has(+ * .still-{id}):not(:has(.live-{id}:not(.jupyter-widgets-disconnected)))
{{ display: none }}
</style>"""

# In a narrow window the label moves above the track, which would otherwise shrink to nothing.
NARROW_SLIDERS = """<style>
.widget-hslider.tailrisk-slider { container-type: inline-size; flex-wrap: wrap; height: auto }
.widget-hslider.tailrisk-slider .slider-container { flex-basis: 0 }
@container (width < 32em) {
  .widget-hslider.tailrisk-slider .widget-label { min-width: 100%; text-align: left }
}
</style>"""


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

    Examples
    --------
    >>> slider("level τ", [0.1, 0.1 + 0.2, 0.5], start=0.3).value
    0.3
    """
    stops = [_rounded(value) for value in values]
    if not stops or (start is not None and start not in stops):
        raise ValueError(f"start must be one of the slider's values, {stops}, not {start!r}.")
    control = widgets.SelectionSlider(
        options=[(_readout(stop), stop) for stop in stops],
        value=stops[0] if start is None else start,
        description=label,
        style={"description_width": "11em"},
        layout={"width": "38em", "max_width": "95%"},
    )
    control.add_class("tailrisk-slider")
    return control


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
        self._painter = Painter(draw)
        self._seen: dict[tuple[int, ...], Frame] = {}
        self.image = widgets.Image(layout={"max_width": "100%"})
        self._spoken = widgets.HTML()  # for screen readers: an Image has no alternative text
        self.problem = widgets.HTML()
        self._show_frame()
        children = [*sliders.values(), self.image, self._spoken, self.problem]
        super().__init__(children, layout={"align_items": "flex-start"})
        self.add_class(f"live-{self.model_id}")
        for control in sliders.values():
            control.observe(self._redraw, "value")

    def frame(self) -> Frame:
        """Give the picture at the sliders' values. Each position is drawn only once.

        Returns
        -------
        Frame
            The picture and its description.
        """
        if not all(hasattr(control, "index") for control in self.sliders.values()):
            return self._painter.frame(self._values())  # a FloatSlider, say, has no list of stops
        position = tuple(control.index for control in self.sliders.values())
        if position not in self._seen:
            self._seen[position] = self._painter.frame(self._values())
        return self._seen[position]

    def picture(self) -> bytes:
        """Draw afresh at the sliders' values, using nothing that was remembered.

        Returns
        -------
        bytes
            The picture, as a PNG file.
        """
        return Painter(self.draw).frame(self._values()).png

    def _values(self) -> dict[str, Any]:
        return {name: control.value for name, control in self.sliders.items()}

    def _show_frame(self) -> None:
        frame = self.frame()
        self.image.value = frame.png
        label = html.escape(frame.description)
        self._spoken.value = f'<span role="img" aria-label="{label}"></span>'

    def _redraw(self, change: object) -> None:
        try:
            self._show_frame()
            self.problem.value = ""
        except Exception:  # Jupyter would hide it in a log, and the slider would seem dead
            self.problem.value = _html.box(_html.text(traceback.format_exc(-2)), _html.RED)

    def _view(self) -> dict[str, Any]:
        """The output that shows the widget. ipywidgets 7, which Colab has, has no method for it."""
        view = {"version_major": 2, "version_minor": 0, "model_id": self.model_id}
        return {"application/vnd.jupyter.widget-view+json": view}

    def _repr_mimebundle_(self, **options: Any) -> dict[str, Any]:
        fallback = {"image/png": bytes(self.image.value), "text/plain": HOW_TO_REVIVE}
        return self._view() | fallback

    def _ipython_display_(self) -> None:
        """Show two outputs: the widget, and the still picture that outlives it."""
        settings = ", ".join(
            f"{control.description} = {_readout(control.value)}"
            for control in self.sliders.values()
        )
        widget = self._view() | {"text/plain": f"Sliders: {settings}"}
        display(widget, raw=True)

        frame = self.frame()
        png = base64.b64encode(frame.png).decode()
        caption = f"Shown at {settings}."
        note = _html.box(_html.text(f"{caption} {HOW_TO_REVIVE}"), _html.BLUE)
        still = (
            f'<div class="still-{self.model_id}">{note}{image_html(png, frame.description)}</div>'
        )
        data = {
            "text/html": NARROW_SLIDERS + STILL_OR_LIVE.format(id=self.model_id) + still,
            "image/png": png,
            "text/plain": caption,
        }
        display(data, raw=True, metadata={"image/png": {"alt": frame.description}})


def explore(draw: Callable[..., None], **sliders: widgets.SelectionSlider) -> None:
    """Show sliders above a figure that follows them.

    Parameters
    ----------
    draw : callable
        ``draw(figure, **values)`` draws on an empty matplotlib figure, and describes it with
        ``figure.set_label``. It is called once for each position of the sliders.
    **sliders : ipywidgets.SelectionSlider
        A `slider` for each further argument of `draw`. Any other control with a `value` works
        in a notebook too, but the exported site shows only a still picture for it.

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
