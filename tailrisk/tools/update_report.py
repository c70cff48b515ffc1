"""Tell a learner what an update did."""

import textwrap
from collections import Counter
from collections.abc import Sequence

from tailrisk.tools.carrying import Carried
from tailrisk.tools.updating import Outcome

TOTALS = {
    "updated": "updated",
    "added": "added",
    "current": "up to date already",
    "left": "left as they were",
    "renamed": "left under names of your own",
}


def report(outcomes: Sequence[Outcome]) -> str:
    """Put the outcomes of `updating.update` into words.

    Parameters
    ----------
    outcomes : sequence of Outcome
        One for each notebook.

    Returns
    -------
    str
        A few lines for each notebook that holds work or was left, then the new files and the totals.
    """
    lines = []
    for outcome in outcomes:
        notes = _notes(outcome)
        if notes:
            lines.append(outcome.place.as_posix())
            lines += [f"  {note}" for note in notes]
    lines += _listed("Added", [outcome for outcome in outcomes if outcome.status == "added"])
    renewed = [o for o in outcomes if o.status == "updated" and o.carried is None]
    lines += _listed("Pages renewed", renewed)
    if lines:
        lines.append("")

    notebooks = [outcome for outcome in outcomes if outcome.place.suffix == ".ipynb"]
    counts = Counter[str](outcome.status for outcome in notebooks)
    totals = [f"{counts[status]} {words}" for status, words in TOTALS.items() if counts[status]]
    lines.append(f"Notebooks: {', '.join(totals) or 'none updated'}.")
    backups = [outcome.backup for outcome in outcomes if outcome.backup]
    if backups:
        lines.append(f"Your earlier files are kept, unchanged, in {backups[0].resolve()}")
        lines.append(
            "If a notebook is open in JupyterLab, choose File > Reload Notebook from Disk."
        )
    if any(outcome.carried and outcome.carried.answers for outcome in outcomes):
        lines.append("Updated lessons have no outputs. Run all cells to check your answers again.")
    return "\n".join(lines)


def _listed(heading: str, outcomes: list[Outcome]) -> list[str]:
    if not outcomes:
        return []
    names = ", ".join(outcome.place.as_posix() for outcome in outcomes)
    return [heading, *textwrap.wrap(names, 100, initial_indent="  ", subsequent_indent="  ")]


def _notes(outcome: Outcome) -> list[str]:
    if outcome.status in ("left", "renamed"):
        return [f"NOT UPDATED. {outcome.reason}"]
    return _work_notes(outcome.carried) if outcome.carried else []


def _work_notes(carried: Carried) -> list[str]:
    notes = []
    if carried.answers:
        notes.append(f"Answers carried over: {', '.join(carried.answers)}")
    if carried.settings:
        notes.append(f"Settings carried over: {', '.join(carried.settings)}")
    if carried.notes:
        notes.append(f"Cells of text that you wrote or changed, kept in place: {carried.notes}")
    if carried.retired:
        notes.append(f"No longer set, so your answers are at the end: {', '.join(carried.retired)}")
    if carried.helpers:
        notes.append(f"Cells of yours that the answers need, placed before them: {carried.helpers}")
    if carried.others:
        notes.append(f"Other cells that you wrote or changed, placed at the end: {carried.others}")
    if carried.undefined:
        notes.append(f"Your answers use names that no cell sets: {', '.join(carried.undefined)}")
    return notes
