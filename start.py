"""Set up the course in .venv if needed, then open it or test it.

  python start.py         open the course in JupyterLab
  python start.py update  bring your notebooks up to date, keeping your answers
  python start.py test    run every test, lesson and solution
  python start.py setup   only install, with the test tools

Further arguments go to `tailrisk` or to pytest. The commands `new`, `grade`, `export` and `exam` go to
`tailrisk` too. On Linux, --cpu fetches PyTorch's small CPU build instead of the CUDA one.
docs/install.md says which computers and Pythons can run the course.
"""

# Python 3.6 must get as far as the version check: no newer syntax, and `list[str]` in quotes.
import hashlib
import importlib.util
import os
import platform
import shlex
import shutil
import signal
import subprocess
import sys
import sysconfig
from pathlib import Path

ROOT = Path(__file__).resolve().parent
CPU_INDEX = "https://download.pytorch.org/whl/cpu"
COMMANDS = ("lab", "update", "test", "setup", "new", "grade", "export", "exam")
MOST_WORKERS = 8  # each needs about 1.5 GB of memory, with its kernel

# What the versions in constraints.txt have wheels for. PyTorch is the narrowest.
OLDEST_PYTHON = (3, 11)
NEWEST_PYTHON = (3, 15)
ADVISED_PYTHON = (3, 14)  # the newest that gets the tested NumPy, SciPy and PyTorch
OLDEST_MACOS = (14,)
OLDEST_GLIBC = (2, 28)
ELSEWHERE = "Use another computer, a JupyterHub, or the course's web pages: see docs/install.md."

# Unless long paths are enabled, Windows refuses a path of 260 characters.
LONGEST_PATH = 259
LONGEST_IN_VENV = 190  # PyTorch's deepest licence file, with a few to spare
LONGEST_IN_ROOT = 110  # a compiled solver, while numba writes it

GB = 10**9
ROOM_FOR_CPU = 3 * GB
ROOM_FOR_CUDA = 8 * GB


# Python 2 stops at the next line and shows it, so the line carries the advice.
def has_path_limit() -> bool:  # The course needs Python 3.11 or later. Try: python3 start.py
    """Whether this is a Windows on which long paths are not enabled."""
    if sys.platform != "win32":
        return False
    import winreg

    settings = r"SYSTEM\CurrentControlSet\Control\FileSystem"
    try:
        with winreg.OpenKey(winreg.HKEY_LOCAL_MACHINE, settings) as key:
            return winreg.QueryValueEx(key, "LongPathsEnabled")[0] != 1
    except OSError:
        return True


def is_too_deep(folder: Path, longest_inside: int) -> bool:
    """Whether Windows would refuse the longest path in `folder`."""
    return has_path_limit() and len(str(folder)) + longest_inside > LONGEST_PATH


def place_environment(root: Path) -> Path:
    """.venv in `root`, or a short path in the home folder if PyTorch would not fit there."""
    beside = root / ".venv"
    if not is_too_deep(beside, LONGEST_IN_VENV) or (beside / "tailrisk-installed").exists():
        return beside
    name = hashlib.sha256(os.fsencode(root)).hexdigest()[:8]  # one for each clone
    return Path.home() / ".tailrisk" / name


VENV = place_environment(ROOT)
# It marks the environment as ours, and remembers a --cpu that worked.
STARTED = VENV / "tailrisk-started"
STAMP = VENV / "tailrisk-installed"  # says what was installed


def dotted(version: "tuple[object, ...]") -> str:
    """(3, 11) as "3.11"."""
    return ".".join(str(part) for part in version)


def is_before(version: str, oldest: "tuple[int, ...]") -> bool:
    """Whether a version such as "13.6" is older than `oldest`. An unknown one is not."""
    numbers = tuple(int(part) for part in version.split(".") if part.isdigit())
    return bool(numbers) and numbers < oldest


def runs(*command: str) -> bool:
    """Whether a command starts, and ends without an error."""
    quiet = subprocess.DEVNULL
    try:
        return subprocess.run(command, stdout=quiet, stderr=quiet).returncode == 0
    except OSError:
        return False


def refuse_python(reason: str) -> None:
    """Stop, and name a Python that will do: one on this computer, if there is one."""
    advised = dotted(ADVISED_PYTHON)
    remedy = f"Install Python {advised} from python.org, and run start.py with it."
    if sys.platform == "win32":
        remedy += f" The command is: py -{advised} start.py"
    for minor in range(OLDEST_PYTHON[1], NEWEST_PYTHON[1] + 1):
        found = shutil.which(f"python3.{minor}")
        if found and runs(found, "-V"):  # a version manager also lists some that do not run
            remedy = f"Run: python3.{minor} start.py"
    sys.exit(f"{reason}\n{remedy}")


def check_platform() -> None:
    """Stop on a computer for which there is no PyTorch."""
    build = sysconfig.get_platform()  # this Python's, which may be emulated
    machine = platform.machine()
    if sys.platform == "win32":
        if build != "win-amd64":
            sys.exit(
                f"PyTorch has no build for this Python ({build}).\n"
                "Install Python with python.org's 64-bit (x64) installer, and use that one.\n"
                "On an ARM computer, Windows 11 runs it by emulation."
            )
    elif sys.platform == "darwin":
        if machine != "arm64":
            sys.exit(
                "This Python is for Intel Macs, for which PyTorch has no build.\n"
                "If your Mac has Apple silicon, use python.org's Python, without Rosetta.\n"
                f"If not: {ELSEWHERE}"
            )
        version = platform.mac_ver()[0]
        if is_before(version, OLDEST_MACOS):
            sys.exit(
                f"PyTorch needs macOS {dotted(OLDEST_MACOS)} or later, but this is {version}.\n"
                f"Update macOS. If you cannot: {ELSEWHERE}"
            )
    elif sys.platform == "linux" and machine in ("x86_64", "aarch64") and sys.maxsize > 2**32:
        library, version = platform.libc_ver()
        if library != "glibc" or is_before(version, OLDEST_GLIBC):
            sys.exit(
                f"PyTorch needs a Linux with glibc {dotted(OLDEST_GLIBC)} or later.\n"
                f"This one has {library or 'another C library'} {version}\n{ELSEWHERE}"
            )
    else:
        sys.exit(f"PyTorch has no build for this Python ({build}).\n{ELSEWHERE}")


def check_python() -> None:
    """Stop on a Python that is too new for the packages, or cannot make an environment."""
    version = dotted(sys.version_info[:2])
    if sys.version_info[:2] > NEWEST_PYTHON:
        supported = f"{dotted(OLDEST_PYTHON)} to {dotted(NEWEST_PYTHON)}"
        refuse_python(f"The course's packages are built for Python {supported}, not {version}.")
    if platform.python_implementation() != "CPython" or sysconfig.get_config_var("Py_GIL_DISABLED"):
        sys.exit(
            "The course's packages are not all built for PyPy or a free-threaded Python.\n"
            "Install the usual CPython from python.org, and run start.py with it."
        )
    if importlib.util.find_spec("ensurepip") is None:
        sys.exit(
            "This Python cannot make environments. On Debian or Ubuntu, run this first:\n"
            f"sudo apt install python{version}-venv"
        )


def check_path() -> None:
    """Stop if the course cannot be installed where it lies."""
    if os.pathsep in str(VENV):
        sys.exit(f"Python cannot install into {VENV}. Rename the folder with {os.pathsep!r} in it.")
    if is_too_deep(ROOT, LONGEST_IN_ROOT) or is_too_deep(VENV, LONGEST_IN_VENV):
        sys.exit(
            f"The paths in {ROOT} or {VENV} would be too long for Windows.\n"
            "Move the course to a short path such as C:\\tailrisk, then run start.py again."
        )
    if not os.access(ROOT, os.W_OK):
        sys.exit(f"You may not write to {ROOT}. Copy it to a folder of yours, and start there.")


def free_space() -> int:
    """The bytes that are free on the environment's disk."""
    existing = next(folder for folder in (VENV, *VENV.parents) if folder.exists())
    return shutil.disk_usage(existing).free


def mention_space(cpu: bool) -> None:
    """Say beforehand if the disk looks too small. The sizes are rough, so this does not stop."""
    cuda = sys.platform == "linux" and not cpu
    needed = ROOM_FOR_CUDA if cuda else ROOM_FOR_CPU
    free = free_space()
    if free < needed:
        print(f"The course needs about {needed // GB} GB, but only {free / GB:.1f} GB are free.")
        if cuda:
            print(f"To need only {ROOM_FOR_CPU // GB} GB, press Ctrl+C and start again with --cpu.")


def venv_python() -> Path:
    """The Python of the course's own environment."""
    if os.name == "nt":
        return VENV / "Scripts" / "python.exe"
    return VENV / "bin" / "python"


def environment_works() -> bool:
    """Whether the environment finds its packages. It cannot once its Python is gone or replaced."""
    return runs(str(venv_python()), "-I", "-c", "import pip")


def fingerprint() -> str:
    """What the installation depends on: the two lists of packages, and where the project lies."""
    digest = hashlib.sha256()
    digest.update((ROOT / "pyproject.toml").read_bytes())
    digest.update((ROOT / "constraints.txt").read_bytes())
    digest.update(os.fsencode(ROOT))
    return digest.hexdigest()


def step(title: str, *command: object, otherwise: str = "") -> None:
    """Announce a command and run it. If it fails, stop, and offer what to do `otherwise`."""
    print(f"\n==> {title}", flush=True)
    if subprocess.call([str(part) for part in command], cwd=ROOT) == 0:
        return
    if free_space() < GB:
        advice = "The disk is nearly full. Make room"
    else:
        advice = "The lines above say why, and docs/install.md lists the usual remedies. Fix it"
    sys.exit(f"\nThis step failed: {title}.\n{advice}, then run start.py again.{otherwise}")


def make_environment() -> None:
    """Make .venv afresh: pip can leave a package half written and still count it as installed."""
    if Path(sys.prefix).resolve() == VENV:
        sys.exit(".venv must be made anew, but it is in use. Run `deactivate`, then start.py.")
    for path in VENV.glob("*"):
        if path.is_dir() and not path.is_symlink():
            shutil.rmtree(path)
        elif path != STARTED:
            path.unlink()
    VENV.mkdir(parents=True, exist_ok=True)
    STARTED.touch()
    place = ".venv"
    if VENV.parent != ROOT:
        place = f"~/.tailrisk/{VENV.name}, as the course's own path is too long for Windows"
    step(f"Making a private Python environment in {place}", sys.executable, "-m", "venv", VENV)


def write_path_in_ascii() -> None:
    """Let the environment find a course whose path has accents, or other letters outside ASCII.

    The install records that path in a .pth file in UTF-8, but Python before 3.13 reads the file in
    the locale's encoding. It also runs a line that begins with `import`, where escapes will do.
    """
    if str(ROOT).isascii():
        return
    line = f"import sys; sys.path.append({str(ROOT)!a})\n"
    for folder in ("Lib/site-packages", "lib/python*/site-packages"):
        for record in VENV.glob(f"{folder}/*tailrisk.pth"):
            record.write_text(line, encoding="ascii")


def install(extra: str, cpu: bool) -> None:
    """Install the course into .venv, with an `extra` such as "[test]"."""
    pip = [venv_python(), "-m", "pip", "install", "--disable-pip-version-check"]
    pip += ["--prefer-binary", "-c", "constraints.txt"]  # a learner has no compiler
    if cpu and sys.platform == "linux":
        # A --cpu that once worked is remembered, so leaving it out is then not enough.
        first = f"delete {VENV} and " if STARTED.read_text() == "cpu" else ""
        otherwise = f"\nOr, for the larger build from PyPI, {first}run start.py without --cpu."
        torch = ["--no-deps", "--index-url", CPU_INDEX, "torch"]
        step("Installing PyTorch for the CPU", *pip, *torch, otherwise=otherwise)
        STARTED.write_text("cpu")
    step("Installing the course; this takes a few minutes, once", *pip, "-e", "." + extra)


def set_up(extra: str, cpu: bool) -> None:
    """Install what is missing. The stamp is written last, so an interrupted run leaves none."""
    installed = ""
    if STAMP.exists() and environment_works():
        installed = STAMP.read_text()
    if installed in (fingerprint() + extra, fingerprint() + "[test]"):
        return
    if VENV.exists() and not STARTED.exists() and any(VENV.iterdir()):
        sys.exit(f"{VENV} was not made by start.py. Move it away, then run start.py again.")
    if STARTED.exists() and STARTED.read_text() == "cpu":
        cpu = True
    if not installed:
        check_platform()
        check_python()
        check_path()
        mention_space(cpu)
        make_environment()
    STAMP.unlink(missing_ok=True)
    write_path_in_ascii()  # a record that cannot be decoded stops Python, and so pip
    try:
        install(extra, cpu)
    except SystemExit:
        if installed:  # pip stopped by itself, perhaps offline, and what worked still works
            STAMP.write_text(installed)
        raise
    finally:
        write_path_in_ascii()
    STAMP.write_text(fingerprint() + extra)


def names_a_folder(arguments: "list[str]") -> bool:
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


def parallel_options(arguments: "list[str]") -> "list[str]":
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


def run(command: str, arguments: "list[str]") -> int:
    """Run pytest or a command of `tailrisk` in .venv, and return its exit code."""
    environment = dict(os.environ)
    # iCloud Drive marks the files in .venv as hidden, and Python then skips the course's .pth file.
    search_path = [str(ROOT), environment.get("PYTHONPATH")]
    environment["PYTHONPATH"] = os.pathsep.join(filter(None, search_path))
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


def main(argv: "list[str]") -> int:
    """Set up, run the command that `argv` names, and return its exit code."""
    if sys.version_info < OLDEST_PYTHON:
        version = dotted(sys.version_info[:2])
        refuse_python(f"The course needs Python {dotted(OLDEST_PYTHON)} or later, not {version}.")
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
