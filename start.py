"""Set up the course in .venv if needed, then open it or test it.

  python start.py         open the course in JupyterLab
  python start.py update  bring your notebooks up to date, keeping your answers
  python start.py test    run every test, lesson and solution
  python start.py setup   only install, with the test tools

Further arguments go to `tailrisk` or to pytest. The commands `new`, `grade` and `export` go to
`tailrisk` too. On Linux, --cpu fetches PyTorch's small CPU build instead of the CUDA one.
"""

# Old Pythons must get as far as the version check, so annotations stay unevaluated.
from __future__ import annotations

import hashlib
import os
import shlex
import shutil
import signal
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
STARTED = VENV / "tailrisk-started"  # marks .venv as ours, and remembers --cpu
STAMP = VENV / "tailrisk-installed"  # says what was installed
CPU_INDEX = "https://download.pytorch.org/whl/cpu"
COMMANDS = ("lab", "update", "test", "setup", "new", "grade", "export")
MOST_WORKERS = 8  # each needs about 1.5 GB of memory, with its kernel


def venv_python() -> Path:
    """The Python of the course's own environment."""
    if os.name == "nt":
        return VENV / "Scripts" / "python.exe"
    return VENV / "bin" / "python"


def fingerprint() -> str:
    """What the installation depends on: the two lists of packages, and where the project lies."""
    digest = hashlib.sha256()
    digest.update((ROOT / "pyproject.toml").read_bytes())
    digest.update((ROOT / "constraints.txt").read_bytes())
    digest.update(os.fsencode(ROOT))
    return digest.hexdigest()


def step(title: str, *command: object) -> None:
    """Announce a command and run it. If it fails, stop."""
    print(f"\n==> {title}", flush=True)
    if subprocess.call([str(part) for part in command], cwd=ROOT):
        sys.exit(
            f"\nThis step failed: {title}. The lines above say why. "
            "Check the network and the free disk space "
            "(on Debian or Ubuntu, also install python3-venv), then run start.py again."
        )


def make_environment(cpu: bool) -> None:
    """Make .venv afresh: pip can leave a package half written and still count it as installed."""
    if Path(sys.prefix).resolve() == VENV:
        sys.exit(".venv must be made anew, but it is in use. Run `deactivate`, then start.py.")
    for path in VENV.glob("*"):
        if path.is_dir() and not path.is_symlink():
            shutil.rmtree(path)
        elif path != STARTED:
            path.unlink()
    VENV.mkdir(exist_ok=True)
    STARTED.write_text("cpu" if cpu else "")
    step("Making a private Python environment in .venv", sys.executable, "-m", "venv", VENV)


def install(extra: str, cpu: bool) -> None:
    """Install the course into .venv, with an `extra` such as "[test]"."""
    pip = [venv_python(), "-m", "pip", "install", "--disable-pip-version-check"]
    pip += ["-c", "constraints.txt"]
    if cpu and sys.platform == "linux":
        step("Installing PyTorch for the CPU", *pip, "--no-deps", "--index-url", CPU_INDEX, "torch")
    step("Installing the course; this takes a few minutes, once", *pip, "-e", "." + extra)


def set_up(extra: str, cpu: bool) -> None:
    """Install what is missing. The stamp is written last, so an interrupted run leaves none."""
    installed = ""
    if STAMP.exists() and venv_python().exists():
        installed = STAMP.read_text()
    if installed in (fingerprint() + extra, fingerprint() + "[test]"):
        return
    if VENV.exists() and not STARTED.exists() and any(VENV.iterdir()):
        sys.exit(f"{VENV} was not made by start.py. Move it away, then run start.py again.")
    if STARTED.exists() and STARTED.read_text() == "cpu":
        cpu = True
    if not installed:
        make_environment(cpu)
    STAMP.unlink(missing_ok=True)
    try:
        install(extra, cpu)
    except SystemExit:
        if installed:  # pip stopped by itself, perhaps offline, and what worked still works
            STAMP.write_text(installed)
        raise
    STAMP.write_text(fingerprint() + extra)


def names_a_folder(arguments: list[str]) -> bool:
    """Whether any of the arguments is neither an option nor the number of a port."""
    previous = ""
    for word in arguments:
        if not word.startswith("-") and previous != "--port":
            return True
        previous = word
    return False


def count_cores() -> int:
    """The cores that may be used. Unlike Python itself, joblib knows a container's limit."""
    program = "import joblib; print(joblib.cpu_count())"
    return int(subprocess.check_output([str(venv_python()), "-c", program]))


def parallel_options(arguments: list[str]) -> list[str]:
    """The options that spread pytest over the cores, except those that the user has chosen."""
    chosen = shlex.split(os.environ.get("PYTEST_ADDOPTS", "")) + arguments
    if any("no:xdist" in word for word in chosen):
        return []
    options = []
    if not any(word.startswith("--dist") or word == "-d" for word in chosen):
        options.append("--dist=loadfile")  # a notebook's cells must stay on one worker
    names_workers = any(word.startswith(("-n", "--numprocesses")) for word in chosen)
    if names_workers:
        return options
    # Workers have no terminal, and cost time where no test runs.
    serial = {"-s", "--capture=no", "--pdb", "--trace", "--collect-only", "--co"}
    if serial.intersection(chosen):
        return []
    workers = min(count_cores(), MOST_WORKERS)
    if workers == 1:
        return []
    return [*options, f"--numprocesses={workers}"]


def run(command: str, arguments: list[str]) -> int:
    """Run pytest or a command of `tailrisk` in .venv, and return its exit code."""
    environment = dict(os.environ)
    if command == "test":
        options = parallel_options(arguments)
        if options:  # one thread for each worker, or they would fight over the cores
            environment.setdefault("OMP_NUM_THREADS", "1")
            environment.setdefault("OPENBLAS_NUM_THREADS", "1")
        module = ["pytest", *options]
        at_root = True
    else:
        module = ["tailrisk", command]
        # The learner's copy lies beside this file, wherever they call it from.
        at_root = command in ("lab", "update") and not names_a_folder(arguments)
    words = [str(venv_python()), "-m", *module, *arguments]
    with subprocess.Popen(words, cwd=ROOT if at_root else None, env=environment) as child:
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl+C is the child's to handle
        signal.signal(signal.SIGTERM, lambda *_: child.terminate())
        return child.wait()


def main(argv: list[str]) -> int:
    """Set up, run the command that `argv` names, and return its exit code."""
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit(f"The course needs Python 3.11 or later, but this is {sys.version.split()[0]}.")
    arguments = [word for word in argv if word != "--cpu"]
    if arguments and arguments[0] in ("-h", "--help"):
        print(__doc__)
        return 0
    command = "lab"
    if arguments and not arguments[0].startswith("-"):
        command = arguments.pop(0)
    if command not in COMMANDS:
        sys.exit(f"Unknown command {command!r}. Choose from {', '.join(COMMANDS)}.")
    extra = "[test]" if command in ("test", "setup") else ""
    try:
        set_up(extra, cpu="--cpu" in argv)
    except KeyboardInterrupt:
        sys.exit("\nInterrupted. Run start.py again to finish the set-up.")
    if command == "setup":
        return 0
    return run(command, arguments)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
