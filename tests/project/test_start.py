"""start.py's decisions, with the slow commands replaced by a recorder."""

import os
import shutil
import sys
import tomllib
import venv
from unittest.mock import MagicMock

import pytest

from tailrisk._core.paths import ROOT


@pytest.fixture
def start(tmp_path, monkeypatch, load_start):
    for name in ("pyproject.toml", "constraints.txt"):
        shutil.copy(ROOT / name, tmp_path)
    module = load_start(tmp_path)
    module.check_platform = lambda: None
    module.environment_works = lambda: module.venv_python().exists()
    module.calls, module.pip_status = [], 0

    def call(command, cwd):
        module.calls.append(command)
        if "venv" in command:
            module.venv_python().parent.mkdir()
            module.venv_python().touch()
            return 0
        return module.pip_status

    monkeypatch.setattr(module.subprocess, "call", call)
    return module


def test_the_second_start_installs_nothing(start):
    start.set_up("", cpu=False)
    start.set_up("", cpu=False)
    assert len(start.calls) == 2
    start.set_up("[test]", cpu=False)
    start.set_up("", cpu=False)
    assert len(start.calls) == 3 and start.calls[-1][-1] == ".[test]"


def test_new_constraints_are_installed_into_the_same_environment(start):
    start.set_up("", cpu=False)
    (start.ROOT / "constraints.txt").write_text("numpy==99")
    start.set_up("", cpu=False)
    assert ["venv" in call for call in start.calls] == [True, False, False]


def test_a_broken_install_is_begun_afresh(start):
    start.pip_status = 1
    with pytest.raises(SystemExit, match="run start.py again"):
        start.set_up("", cpu=False)
    (start.VENV / "half-written").touch()
    start.pip_status = 0
    start.set_up("", cpu=False)
    assert not (start.VENV / "half-written").exists() and len(start.calls) == 4


def test_an_environment_that_has_lost_its_python_is_made_anew(start, load_start):
    start.set_up("", cpu=False)  # its Python is an empty file
    start.environment_works = load_start(start.ROOT).environment_works
    start.set_up("", cpu=False)
    assert ["venv" in call for call in start.calls] == [True, False, True, False]


def test_an_environment_works_only_if_its_python_finds_its_packages(tmp_path, load_start):
    start = load_start(tmp_path)
    venv.create(start.VENV, symlinks=os.name != "nt")
    assert not start.environment_works()
    (next(start.VENV.rglob("site-packages")) / "pip.py").touch()
    assert start.environment_works()


def test_a_failed_addition_leaves_the_course_working(start):
    start.set_up("", cpu=False)
    start.pip_status = 1
    with pytest.raises(SystemExit):
        start.set_up("[test]", cpu=False)
    start.set_up("", cpu=False)
    assert len(start.calls) == 3


def test_the_running_python_is_never_deleted(start, monkeypatch):
    monkeypatch.setattr(start.sys, "prefix", str(start.VENV))
    with pytest.raises(SystemExit, match="deactivate"):
        start.set_up("", cpu=False)


def test_somebody_elses_environment_is_left_alone(start):
    start.VENV.mkdir()
    (start.VENV / "mine").touch()
    with pytest.raises(SystemExit, match="not made by start.py"):
        start.set_up("", cpu=False)
    assert (start.VENV / "mine").exists()


def test_the_cpu_index_serves_torch_alone(start, monkeypatch):
    monkeypatch.setattr(start.sys, "platform", "linux")
    start.set_up("", cpu=True)
    assert [call[-1] for call in start.calls if start.CPU_INDEX in call] == ["torch"]


def downloads_for_the_cpu(start, cpu):
    """Set up, and say whether PyTorch's own index was asked."""
    start.calls.clear()
    start.set_up("", cpu=cpu)
    return any(start.CPU_INDEX in call for call in start.calls)


@pytest.mark.parametrize("trouble", [SystemExit, KeyboardInterrupt])
@pytest.mark.parametrize("failing", ["Making", "Installing PyTorch"])
def test_cpu_is_not_remembered_until_its_download_has_worked(start, monkeypatch, failing, trouble):
    monkeypatch.setattr(start.sys, "platform", "linux")
    step = start.step

    def fail(title, *command, **options):
        if title.startswith(failing):
            raise trouble
        step(title, *command, **options)

    start.step = fail
    with pytest.raises(trouble):
        start.set_up("", cpu=True)
    assert not start.STAMP.exists()
    start.step = step
    assert not downloads_for_the_cpu(start, cpu=False)


@pytest.mark.parametrize("at_first", [True, False])
def test_cpu_is_remembered_once_it_has_worked(start, monkeypatch, at_first):
    monkeypatch.setattr(start.sys, "platform", "linux")
    assert downloads_for_the_cpu(start, cpu=at_first) == at_first
    (start.ROOT / "constraints.txt").write_text("torch==98")
    assert downloads_for_the_cpu(start, cpu=not at_first)
    start.venv_python().unlink()  # so the environment is made anew
    assert downloads_for_the_cpu(start, cpu=False)


def test_a_failed_download_for_the_cpu_names_the_way_to_the_other_build(start, monkeypatch):
    monkeypatch.setattr(start.sys, "platform", "linux")
    start.pip_status = 1
    with pytest.raises(SystemExit, match="PyPI, run start.py without --cpu"):
        start.set_up("", cpu=True)
    start.pip_status = 0
    start.set_up("", cpu=True)
    start.pip_status = 1
    with pytest.raises(SystemExit, match="PyPI, delete .*venv and run start.py without --cpu"):
        start.set_up("[test]", cpu=False)


def test_uv_is_told_to_leave_the_environment_alone():
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
    assert settings["tool"]["uv"]["managed"] is False


def test_an_old_python_and_a_typo_stop_before_installing(start, monkeypatch):
    with pytest.raises(SystemExit, match="Unknown command 'tset'"):
        start.main(["tset"])
    monkeypatch.setattr(start.sys, "version_info", (3, 9, 0))
    with pytest.raises(SystemExit, match="3.11 or later"):
        start.main([])
    assert not start.calls


@pytest.mark.parametrize(
    ("cores", "arguments", "addopts", "expected"),
    [
        (4, ["-q"], "", ["--dist=loadfile", "--numprocesses=4"]),
        (64, [], "", ["--dist=loadfile", "--numprocesses=8"]),
        (1, [], "", []),
        (4, ["-n", "0"], "", ["--dist=loadfile"]),
        (4, [], "-n3", ["--dist=loadfile"]),
        (4, ["--dist", "loadscope"], "", ["--numprocesses=4"]),
        (4, ["-p", "no:xdist"], "", []),
        (4, ["--pdb"], "", []),
    ],
)
def test_tests_use_the_cores_unless_the_user_chooses(
    start, monkeypatch, cores, arguments, addopts, expected
):
    monkeypatch.setattr(start, "count_cores", lambda: cores)
    monkeypatch.setenv("PYTEST_ADDOPTS", addopts)
    assert start.parallel_options(arguments) == expected


def test_the_cores_are_counted_in_the_courses_environment(start, monkeypatch):
    monkeypatch.setattr(start, "venv_python", lambda: sys.executable)
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")
    assert start.count_cores() == 1


@pytest.mark.parametrize(("arguments", "at_root"), [([], True), (["elsewhere"], False)])
def test_update_finds_the_copy_beside_start_py(start, monkeypatch, arguments, at_root):
    popen = MagicMock()
    monkeypatch.setattr(start.subprocess, "Popen", popen)
    monkeypatch.setattr(start.signal, "signal", lambda *_: None)
    start.main(["update", *arguments])
    assert popen.call_args.args[0][1:] == ["-m", "tailrisk", "update", *arguments]
    assert popen.call_args.kwargs["cwd"] == (start.ROOT if at_root else None)


def test_the_course_is_found_without_its_pth_file(start, monkeypatch, tmp_path_factory):
    (start.ROOT / "tailrisk.py").write_text("raise SystemExit(42)")
    monkeypatch.chdir(tmp_path_factory.mktemp("elsewhere"))
    monkeypatch.setattr(start, "venv_python", lambda: sys.executable)
    monkeypatch.setattr(start.signal, "signal", lambda *_: None)
    assert start.run("new", ["copy"]) == 42
