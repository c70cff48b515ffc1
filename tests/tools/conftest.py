import os
import re
import subprocess
import sys
import time
from contextlib import contextmanager
from types import SimpleNamespace

import pytest


@pytest.fixture(scope="session")
def start_lab():
    """Give a context manager that runs `tailrisk lab COPY` for a user with this home folder."""

    @contextmanager
    def start_lab(home, copy, **variables):
        inherited = {k: v for k, v in os.environ.items() if not k.startswith(("XDG_", "JUPYTER"))}
        environment = inherited | {"HOME": str(home)} | variables
        command = [sys.executable, "-m", "tailrisk", "lab", copy, "--no-browser"]
        log = home / f"{copy}.log"
        with log.open("w") as file:
            server = subprocess.Popen(command, cwd=home, env=environment, stdout=file, stderr=file)
        try:
            deadline, pattern = time.monotonic() + 120, r"(http://127.0.0.1:\d+)/\S*token=(\w+)"
            while not (address := re.search(pattern, log.read_text("utf-8", "replace"))):
                assert server.poll() is None and time.monotonic() < deadline, log.read_text()
                time.sleep(0.2)
            yield SimpleNamespace(url=address[1], token=address[2], home=home, log=log)
        finally:
            server.terminate()
            server.wait(60)

    return start_lab
