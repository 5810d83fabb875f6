"""The checks on the newest Python can fail, and find that Python."""

import os
import subprocess
import sys
import warnings

import pytest
import run


def deprecated_call_from(module):
    def old():
        warnings.warn("old is deprecated", DeprecationWarning, stacklevel=2)

    exec("old()", {"__name__": module, "old": old})


def test_a_deprecated_call_of_ours_is_an_error():
    with pytest.raises(DeprecationWarning):
        deprecated_call_from("napari_dehaze.io.video.reader")
    with warnings.catch_warnings(record=True):
        deprecated_call_from("some_dependency")


def test_the_checkout_cannot_pass_for_the_wheel():
    command = [sys.executable, "-m", "pytest", "--from-wheel", "--collect-only", __file__]
    variables = os.environ | {
        "PYTHONPATH": str(run.ROOT / "src"),
        "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1",
    }
    ran = subprocess.run(command, env=variables, capture_output=True, text=True)
    assert ran.returncode == pytest.ExitCode.USAGE_ERROR
    assert "not from an installed wheel" in ran.stderr


@pytest.fixture
def add_python(tmp_path, monkeypatch):
    """Put a stand-in on an otherwise empty PATH, or into an empty pyenv."""
    if os.name == "nt":
        pytest.skip("the stand-ins are shell scripts")
    monkeypatch.setenv("PATH", str(tmp_path / "bin"))
    monkeypatch.setenv("PYENV_ROOT", str(tmp_path))

    def add(name, script):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(f"#!/bin/sh\n{script}\n")
        path.chmod(0o755)
        return path

    return add


def test_the_newest_python_that_works_is_found(add_python):
    on_path = add_python("bin/python3.99", "echo 3 99 0")
    add_python("bin/python3.101", "exit 127")
    assert run.newer_python() == on_path
    in_pyenv = add_python("versions/3.100.0/bin/python", "echo 3 100 0")
    assert run.newer_python() == in_pyenv


def test_having_no_newer_python_is_said_and_is_no_failure(add_python, monkeypatch, capsys):
    add_python("bin/python3", f"echo 3 {sys.version_info.minor} 99")
    monkeypatch.setattr(sys, "argv", ["run.py", "--newest"])
    assert run.main() == 0
    assert "No Python newer than" in capsys.readouterr().out
