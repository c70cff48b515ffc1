"""Run a notebook in a kernel of its own, for grading and for export.

In the main thread, nbclient takes Ctrl+C for itself and only kills the kernel, which then looks
like a crash. So notebooks run in other threads, and the main one tells them when to stop.
"""

import asyncio
import atexit
import os
import subprocess
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TypeVar

from joblib import effective_n_jobs
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient import NotebookClient
from nbclient.exceptions import CellTimeoutError, DeadKernelError
from nbformat import NotebookNode

from tailrisk._core.progress import progress

Item = TypeVar("Item")
Result = TypeVar("Result")
Runner = Callable[[NotebookNode, Path, float], str]

POLL = 0.1  # seconds between two looks for Ctrl+C
STARTS = 3  # a kernel may fail to start on a busy machine, which is not the notebook's fault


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
    stop = threading.Event()
    with _pool(1, stop) as pool:
        return _result(pool.submit(_run, notebook, folder, timeout, threads, stop))


def run_each(
    work: Callable[[Item, Runner], Result], items: Sequence[Item], n_jobs: int
) -> list[Result]:
    """Do work that runs notebooks, several at a time. Ctrl+C or an error stops all their kernels.

    Parameters
    ----------
    work : callable
        ``work(item, run)``, where ``run(notebook, folder, timeout)`` is like `run_notebook`.
    items : sequence
        What to work on.
    n_jobs : int
        How many notebooks run at once. -1 stands for one on each core.

    Returns
    -------
    list
        The result for each item, in order.
    """
    workers = effective_n_jobs(n_jobs)
    stop = threading.Event()
    # Kernels that run side by side get one thread each, or they would fight over the cores.
    run = partial(_run, threads=None if workers == 1 else 1, stop=stop)
    with _pool(workers, stop) as pool:
        futures = [pool.submit(work, item, run) for item in items]
        return [_result(future) for future in progress(futures, "notebooks")]


@contextmanager
def _pool(workers: int, stop: threading.Event) -> Iterator[ThreadPoolExecutor]:
    """Threads that are stopped and waited for, however the block ends."""
    pool = ThreadPoolExecutor(workers)
    try:
        yield pool
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        stop.set()
        pool.shutdown()


def _result(future: Future[Result]) -> Result:
    while not future.done():
        wait([future], timeout=POLL)  # on Windows, Ctrl+C does not end a wait without a limit
    return future.result()


def _run(
    notebook: NotebookNode, folder: Path, timeout: float, threads: int | None, stop: threading.Event
) -> str:
    code_cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    for cell in code_cells:
        cell.outputs = []
        cell.execution_count = None
    try:
        for _ in range(STARTS):
            started = asyncio.run(_execute(_client(notebook, timeout), folder, threads, stop))
            if started or stop.is_set():
                break
    except CellTimeoutError:
        return f"timed out after {timeout:g} s"
    except DeadKernelError:
        return "crashed"
    if not started:
        return "not run, because Jupyter's kernel did not start"

    errors = []
    for cell in code_cells:
        errors += [output.ename for output in cell.outputs if output.output_type == "error"]
    if errors:
        return f"{len(errors)} cell(s) failed, the first with {errors[0]}"
    return ""


async def _execute(
    client: NotebookClient, folder: Path, threads: int | None, stop: threading.Event
) -> bool:
    """Run the notebook, and return whether its kernel started."""
    started = asyncio.Event()
    client.on_notebook_start = lambda notebook: started.set()
    execution = client.async_execute(
        cwd=str(folder),
        env=_environment(threads),
        cleanup_kc=True,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    task = asyncio.create_task(execution)
    # nbclient shuts a kernel down after a cancellation only if the kernel had started.
    while not task.done() and not (stop.is_set() and started.is_set()):
        await asyncio.wait([task], timeout=POLL)
    task.cancel()
    try:
        await task
    except RuntimeError:
        if started.is_set():
            raise
        atexit.unregister(client._cleanup_kernel)  # nbclient would clean up twice, and fail
    return started.is_set()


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
    # A `%pip install` in one learner's notebook must not change the packages of the next.
    environment["PIP_DRY_RUN"] = "1"
    if threads:
        environment["OMP_NUM_THREADS"] = str(threads)
        environment["OPENBLAS_NUM_THREADS"] = str(threads)
    return environment
