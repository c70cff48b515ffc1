"""Start JupyterLab on the learner's copy."""

import os
import signal
import subprocess
import sys
from pathlib import Path

from platformdirs import user_config_path

from tailrisk.tools.course import WELCOME

SERVER = Path(__file__).with_name("_server.py")
DEFAULTS = Path(__file__).with_name("jupyter")  # settings for which there is no option
TABS = ".jupyterlab-workspaces"  # inside the copy, so that each copy remembers its own open tabs
OPTIONS = [
    "--ip=127.0.0.1",
    f"--LabApp.default_url=/lab/tree/{WELCOME}",
    "--LabApp.news_url=None",
    "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    "--LabApp.extension_manager=readonly",
    "--LabApp.custom_css=True",
    f"--ServerApp.tornado_settings=static_custom_path={DEFAULTS}",  # where custom.css lies
    "--allow-root",  # in a container there is often no other user
]


def run_lab(folder: Path, port: int | None = None, browser: bool = True) -> int:
    """Serve a folder on the loopback address, behind Jupyter's token, until the user stops it.

    Parameters
    ----------
    folder : Path
        The learner's copy.
    port : int, default=None
        By default, the first free one from 8888.
    browser : bool, default=True
        Whether to open the course in the user's browser.

    Returns
    -------
    int
        The server's exit code.
    """
    command = [sys.executable, "-P", str(SERVER), *OPTIONS]
    command.append(f"--LabApp.workspaces_dir={Path(folder).resolve() / TABS}")
    if port is not None:
        command.append(f"--port={port}")
    if not browser:
        command.append("--no-browser")
    with subprocess.Popen(command, cwd=folder, env=_environment()) as server:
        # Ctrl+C reaches the server by itself, and it asks before it stops.
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        signal.signal(signal.SIGTERM, lambda *_: server.terminate())
        return server.wait()


def _environment() -> dict[str, str]:
    environment = dict(os.environ)
    # Settings of our own: the user's are neither changed nor able to switch the token off.
    environment["JUPYTER_CONFIG_DIR"] = str(user_config_path("tailrisk") / "jupyter")
    search_path = [environment.get("JUPYTER_CONFIG_PATH"), str(DEFAULTS)]
    environment["JUPYTER_CONFIG_PATH"] = os.pathsep.join(filter(None, search_path))
    # This installation's kernel, even if the user has another one named python3.
    environment["JUPYTER_PREFER_ENV_PATH"] = "1"
    environment.pop("MPLBACKEND", None)  # it would reach the kernel, and drop every picture
    if not environment.get("JUPYTER_TOKEN"):
        environment.pop("JUPYTER_TOKEN", None)  # an empty one would mean no token
    return environment
