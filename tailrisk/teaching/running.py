"""Run a notebook in a kernel of its own, for grading and for export."""

import os
import subprocess
import time
from pathlib import Path

from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient import NotebookClient
from nbclient.exceptions import CellTimeoutError, DeadKernelError
from nbformat import NotebookNode


def run_notebook(
    notebook: NotebookNode, folder: Path, timeout: float, threads: int | None = None
) -> str:
    """Run every cell, past any errors.

    Parameters
    ----------
    notebook : NotebookNode
        Its stored outputs are cleared first, so it ends up with only what this run produced.
    folder : Path
        The kernel's working directory.
    timeout : float
        The seconds that the whole notebook may take.
    threads : int, default=None
        How many threads the numerical libraries may use. By default, they choose.

    Returns
    -------
    str
        What went wrong, or an empty string.
    """
    code_cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    for cell in code_cells:
        cell.outputs = []
        cell.execution_count = None
    try:
        _client(notebook, timeout).execute(
            cwd=str(folder),
            env=_environment(threads),
            cleanup_kc=True,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
    except CellTimeoutError:
        return f"timed out after {timeout:g} s"
    except DeadKernelError:
        return "crashed"

    errors = []
    for cell in code_cells:
        errors += [output.ename for output in cell.outputs if output.output_type == "error"]
    if errors:
        return f"{len(errors)} cell(s) failed, the first with {errors[0]}"
    return ""


def threads_for(n_jobs: int) -> int | None:
    """Choose the `threads` of `run_notebook`, so that kernels do not fight over the cores.

    Parameters
    ----------
    n_jobs : int
        How many notebooks run at once.

    Returns
    -------
    int or None
        None for a notebook that runs alone, and otherwise 1.
    """
    return None if n_jobs == 1 else 1


def _client(notebook: NotebookNode, timeout: float) -> NotebookClient:
    deadline = time.monotonic() + timeout

    def seconds_left(cell: NotebookNode) -> int:
        return max(1, round(deadline - time.monotonic()))

    # With no folders to look in, "python3" is this installation's kernel and nobody else's.
    kernels = KernelSpecManager(kernel_dirs=[])
    return NotebookClient(
        notebook,
        AsyncKernelManager(kernel_name="python3", kernel_spec_manager=kernels),
        allow_errors=True,
        shutdown_kernel="immediate",
        store_widget_state=False,
        timeout_func=seconds_left,
    )


def _environment(threads: int | None) -> dict[str, str]:
    environment = dict(os.environ)
    environment.pop("MPLBACKEND", None)  # it would reach the kernel, and drop every picture
    if threads:
        environment["OMP_NUM_THREADS"] = str(threads)
        environment["OPENBLAS_NUM_THREADS"] = str(threads)
    return environment
