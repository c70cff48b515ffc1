"""Machinery: a progress bar that leaves nothing behind in a notebook.

tqdm's own notebook bar is a widget. It stays on the page when a loop stops early, and a saved
notebook shows an error in its place. This one is a plain output, which is emptied at the end.
"""

import html
import io
from typing import Any

from IPython.display import DisplayHandle, display
from tqdm import tqdm

TEXT = "{desc}: {n_fmt} of {total_fmt} [{elapsed}]"


class NotebookBar(tqdm):
    """A tqdm bar that is shown as HTML.

    Parameters
    ----------
    *args, **kwargs
        As for tqdm.
    """

    def __init__(self, *args: Any, **kwargs: Any):
        self._output: DisplayHandle | None = None
        # Even an empty write to stderr would leave a red line in the notebook.
        super().__init__(*args, file=io.StringIO(), bar_format=TEXT, **kwargs)

    def display(self, msg: str | None = None, pos: int | None = None) -> None:
        """Show the bar as it stands.

        Parameters
        ----------
        msg : str, default=None
            tqdm passes an empty string to take the bar away.
        pos : int, default=None
            The line of a terminal. Not used.
        """
        data = {}
        if msg != "":
            share = f' value="{self.n}" max="{self.total}"' if self.total else ""
            data["text/html"] = f"<progress{share}></progress> {html.escape(str(self))}"
        if self._output is None:
            self._output = display(data, raw=True, display_id=True)
        else:
            self._output.update(data, raw=True)
