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
    """Run every cell in `folder`, past any errors, and return what went wrong, or "".

    Stored outputs are cleared first, so `notebook` ends up with only what this run produced.
    """
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    for cell in code:
        cell.outputs, cell.execution_count = [], None
    deadline = time.monotonic() + timeout
    # With no folders to look in, "python3" is this installation's kernel and nobody else's.
    manager = AsyncKernelManager(
        kernel_name="python3", kernel_spec_manager=KernelSpecManager(kernel_dirs=[])
    )
    client = NotebookClient(
        notebook,
        manager,
        allow_errors=True,
        shutdown_kernel="immediate",
        store_widget_state=False,
        timeout_func=lambda _: max(1, round(deadline - time.monotonic())),
    )
    environment = {name: value for name, value in os.environ.items() if name != "MPLBACKEND"}
    if threads:
        environment |= dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"], str(threads))
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    try:
        client.execute(cwd=str(folder), env=environment, cleanup_kc=True, **quiet)
    except CellTimeoutError:
        return f"timed out after {timeout:g} s"
    except DeadKernelError:
        return "crashed"
    errors = [
        output.ename for cell in code for output in cell.outputs if output.output_type == "error"
    ]
    return f"{len(errors)} cell(s) failed, the first with {errors[0]}" if errors else ""
