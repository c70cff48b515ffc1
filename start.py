"""Set up the course in .venv if needed, then open it or test it.

  python start.py         open the course in JupyterLab
  python start.py test    run every test, lesson and solution
  python start.py setup   only install, with the test tools

Further arguments go to `tailrisk lab` or to pytest. The commands `new`, `grade` and `export` go to
`tailrisk` too. On Linux, --cpu fetches PyTorch's small CPU build instead of the CUDA one.
"""

# Old Pythons must get as far as the version check, so annotations stay unevaluated.
from __future__ import annotations

import hashlib
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
CPU_INDEX = "https://download.pytorch.org/whl/cpu"
COMMANDS = ("lab", "test", "setup", "new", "grade", "export")


def venv_python() -> Path:
    return VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def fingerprint() -> str:
    """What the installation depends on: the two lists of packages, and where the project lies."""
    lists = [(ROOT / name).read_bytes() for name in ("pyproject.toml", "constraints.txt")]
    return hashlib.sha256(b"".join([*lists, os.fsencode(ROOT)])).hexdigest()


def step(title: str, *command: object) -> None:
    print(f"\n==> {title}", flush=True)
    if subprocess.call([str(part) for part in command], cwd=ROOT):
        sys.exit(
            f"\nThis step failed: {title}. The lines above say why. Check the network and the free "
            "disk space (on Debian or Ubuntu, also install python3-venv), then run start.py again."
        )


def set_up(extra: str, cpu: bool) -> None:
    """Install what is missing. The stamp is written last, so an interrupted run leaves none."""
    stamp, python = VENV / "tailrisk-installed", venv_python()
    installed = stamp.read_text() if stamp.exists() and python.exists() else ""
    if installed in (fingerprint() + extra, fingerprint() + "[test]"):
        return
    started = VENV / "tailrisk-started"
    if VENV.exists() and not started.exists() and any(VENV.iterdir()):
        sys.exit(f"{VENV} was not made by start.py. Move it away, then run start.py again.")
    cpu = cpu or (started.exists() and started.read_text() == "cpu")
    if not installed:
        if Path(sys.prefix).resolve() == VENV:
            sys.exit(".venv must be made anew, but it is in use. Run `deactivate`, then start.py.")
        # pip can leave a package half written and still count it as installed: begin afresh.
        for path in VENV.glob("*"):
            if path.is_dir() and not path.is_symlink():
                shutil.rmtree(path)
            elif path != started:
                path.unlink()
        VENV.mkdir(exist_ok=True)
        started.write_text("cpu" * cpu)
        step("Making a private Python environment in .venv", sys.executable, "-m", "venv", VENV)
    stamp.unlink(missing_ok=True)
    pip = [python, "-m", "pip", "install", "--disable-pip-version-check", "-c", "constraints.txt"]
    try:
        if cpu and sys.platform == "linux":
            step(
                "Installing PyTorch for the CPU",
                *pip,
                "--no-deps",
                "--index-url",
                CPU_INDEX,
                "torch",
            )
        step("Installing the course; this takes a few minutes, once", *pip, "-e", "." + extra)
    except SystemExit:
        if installed:  # pip stopped by itself, perhaps offline, and what worked still works
            stamp.write_text(installed)
        raise
    stamp.write_text(fingerprint() + extra)


def main(argv: list[str]) -> int:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit(f"The course needs Python 3.11 or later, but this is {sys.version.split()[0]}.")
    rest = [word for word in argv if word != "--cpu"]
    if rest[:1] in (["-h"], ["--help"]):
        print(__doc__)
        return 0
    command = rest.pop(0) if rest and not rest[0].startswith("-") else "lab"
    if command not in COMMANDS:
        sys.exit(f"Unknown command {command!r}. Choose from {', '.join(COMMANDS)}.")
    try:
        set_up("[test]" if command in ("test", "setup") else "", cpu="--cpu" in argv)
    except KeyboardInterrupt:
        sys.exit("\nInterrupted. Run start.py again to finish the set-up.")
    if command == "setup":
        return 0
    module = ["pytest"] if command == "test" else ["tailrisk", command]
    # Unless they name a folder, the learner's copy lies beside this file, wherever they call it from.
    named = any(
        not word.startswith("-") and before != "--port"
        for before, word in zip(["", *rest], rest, strict=False)
    )
    folder = ROOT if command == "test" or (command == "lab" and not named) else None
    with subprocess.Popen([str(venv_python()), "-m", *module, *rest], cwd=folder) as child:
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl+C is the child's to handle
        signal.signal(signal.SIGTERM, lambda *_: child.terminate())
        return child.wait()


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
