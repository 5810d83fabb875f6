"""Set up all that the tests need, then run ruff, mypy and pytest.

Needs only Python. Arguments that it does not know go to pytest, as in
`python tests/run.py -k matting`.
"""

import argparse
import os
import re
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
# A virtual screen, software OpenGL, and the libraries that Qt's wheels expect.
DEBIAN_PACKAGES = """
    xvfb xauth libgl1 libegl1 libgl1-mesa-dri libglib2.0-0 libfontconfig1 libdbus-1-3
    libxkbcommon-x11-0 libxcb-cursor0 libxcb-icccm4 libxcb-image0 libxcb-keysyms1 libxcb-randr0
    libxcb-render-util0 libxcb-xinerama0 libxcb-shape0
"""
PACKAGES = {"pyside6": [".[gui,dev]"], "pyqt6": [".[dev]", "PyQt6"]}
VIEWER_TESTS = "tests/plugin"
ONE_VIEWER_TEST = "test_the_demo_shows_a_dehazed_sample_with_its_stages"
# Every core has a worker, so these libraries' own threads would only spin against each other.
ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "LP_NUM_THREADS"], "1")
# Exits with an error on a pre-release or a free-threaded build, for which wheels are missing.
VERSION_PROBE = """
import sys, sysconfig, ensurepip
assert sys.version_info[3] == "final" and not sysconfig.get_config_var("Py_GIL_DISABLED")
print(*sys.version_info[:3])
"""


def say(line):
    print(f"== {line}", flush=True)


def require(command, remedy, **options):
    if subprocess.run(command, cwd=ROOT, **options).returncode:
        sys.exit(f"Failed: {' '.join(map(str, command))}\n{remedy}")


def python_of(folder):
    return folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def install(base, folder, *packages):
    say(f"Installing the project and its test tools into {folder.name}")
    require(
        [base, "-m", "venv", "--clear", folder],
        "On Debian and Ubuntu, install the package python3-venv.",
    )
    # Most of the installed modules are never imported, so compiling them all is wasted.
    pip = [python_of(folder), "-m", "pip", "install", "-q", "--no-compile"]
    require(
        [*pip, "--disable-pip-version-check", *packages], "pip's message above gives the cause."
    )


def environment(binding):
    """The Python of a virtual environment that holds the project as pyproject.toml now asks."""
    folder = ROOT / f".venv-test-{binding}"
    python, stamp = python_of(folder), folder / "installed-from.txt"
    wanted = f"{ROOT}\n".encode() + (ROOT / "pyproject.toml").read_bytes()
    if not (python.exists() and stamp.exists() and stamp.read_bytes() == wanted):
        install(sys.executable, folder, "-e", *PACKAGES[binding])
        stamp.write_bytes(wanted)
    return python


def newer_python():
    """The newest Python on PATH or in pyenv, if it is of a later series than this one."""
    folders = [Path(folder) for folder in os.get_exec_path()]
    pyenv = Path(os.environ.get("PYENV_ROOT") or Path.home() / ".pyenv")
    found = {}
    for folder in (*folders, *pyenv.glob("versions/*/bin")):
        for path in folder.glob("python*"):
            if re.fullmatch(r"python(3(\.\d+)?)?(\.exe)?", path.name) and shutil.which(path):
                probe = subprocess.run([path, "-c", VERSION_PROBE], capture_output=True)
                if probe.returncode == 0:  # pyenv's shims fail for versions that are not chosen
                    found[tuple(map(int, probe.stdout.split()))] = path
    newest = max(found, default=())
    return found[newest] if newest[:2] > sys.version_info[:2] else None


def virtual_screen():
    """What to put before a command so that it can open windows."""
    if sys.platform != "linux" or os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"):
        return []
    if shutil.which("apt-get"):
        install_debian_packages()
    if not shutil.which("xvfb-run"):
        sys.exit("The widget tests need a display. Install xvfb-run and Mesa, and try again.")
    return ["xvfb-run", "-a", "-s", "-screen 0 1600x1000x24"]


def install_debian_packages():
    listing = subprocess.check_output(
        ["dpkg-query", "-W", "-f", "${db:Status-Abbrev} ${Package} ${Provides}\n"], text=True
    )
    installed = {
        word.rstrip(",")
        for line in listing.splitlines()
        if line[1:2] == "i"
        for word in line.split()
    }
    if not (missing := [name for name in DEBIAN_PACKAGES.split() if name not in installed]):
        return
    say(f"No display: installing xvfb, Mesa and Qt's libraries with apt-get ({' '.join(missing)})")
    as_root = ["sudo"] if os.geteuid() and shutil.which("sudo") else []
    apt = [*as_root, "env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "-qq"]
    subprocess.run([*apt, "update"])  # One unreachable source need not stop the install.
    require(
        [*apt, "install", "-y", "--no-install-recommends", *missing],
        "Install these packages as root, and try again.",
        stdout=subprocess.DEVNULL,
    )


def variables_for(python, binding):
    variables = ONE_THREAD | dict(os.environ)
    variables["PATH"] = f"{python.parent}{os.pathsep}{os.environ.get('PATH', '')}"
    variables["QT_API"] = variables["PYTEST_QT_API"] = binding
    variables.pop("PYTHONPATH", None)  # It could put another copy ahead of the one to be tested.
    variables.pop("PYTHONDONTWRITEBYTECODE", None)  # Each subprocess would compile NumPy again.
    if variables.get("QT_QPA_PLATFORM") == "offscreen":  # napari's canvas needs real OpenGL
        del variables["QT_QPA_PLATFORM"]
    return variables


def pytest_on_all_cores(python, screen=(), desktop=False):
    """Windows on one screen share its focus and clipboard, so no two workers may show any there."""
    spread = ["-nlogical", "--maxprocesses=4", "--dist", "loadgroup" if desktop else "worksteal"]
    return [*screen, python, "-m", "pytest", *spread, *(["--own-screens"] if screen else [])]


def failures(checks, variables, beside=None):
    """The names of the checks that fail. Those `beside` run meanwhile, and are shown afterwards."""
    options = {"cwd": ROOT, "env": variables}
    captured = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, **options}
    codes = {}
    with ThreadPoolExecutor(1) as pool:
        started = {
            name: pool.submit(subprocess.run, command, **captured)
            for name, command in (beside or {}).items()
        }
        for name, command in checks.items():
            say(name)
            codes[name] = subprocess.run(command, **options).returncode
        for name, future in started.items():
            say(name)
            print(future.result().stdout.decode(errors="replace"), end="")
            codes[name] = future.result().returncode
    return [name for name, code in codes.items() if code]


def check_source(binding, quick, for_pytest):
    screen, python = [] if quick else virtual_screen(), environment(binding)
    if quick:
        pytest = [*pytest_on_all_cores(python), f"--ignore={VIEWER_TESTS}", "-m", "not slow"]
    else:
        pytest = pytest_on_all_cores(python, screen, desktop=not screen)
    checks = {
        "ruff check": [python, "-m", "ruff", "check"],
        "ruff format": [python, "-m", "ruff", "format", "--check"],
        "pytest": [*pytest, *for_pytest],
    }
    types = {"mypy": [python, "-m", "mypy"]}
    if binding == "pyqt6":
        say("Leaving out mypy: the annotations follow PySide6's stubs, which differ from PyQt6's")
        types = {}
    return failures(checks, variables_for(python, binding), beside=types)


def check_wheel(base, binding, for_pytest):
    screen, folder = virtual_screen(), ROOT / ".venv-test-newest"
    say(f"Testing the wheel on {subprocess.check_output([base, '-V'], text=True).strip()}")
    # Afresh each time, for the newest dependencies. Without -e, pip builds and installs the wheel.
    install(base, folder, *PACKAGES[binding])
    python = python_of(folder)
    without_viewer = [*pytest_on_all_cores(python), f"--ignore={VIEWER_TESTS}", *for_pytest]
    one_viewer = [*screen, python, "-m", "pytest", VIEWER_TESTS, "-k", ONE_VIEWER_TEST]
    checks = {
        "pytest without the viewer": [*without_viewer, "--from-wheel"],
        "pytest in the viewer": [*one_viewer, "--from-wheel"],
    }
    return failures(checks, variables_for(python, binding))


def main():
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("--pyqt6", action="store_true", help="test on PyQt6 instead of PySide6")
    part = parser.add_mutually_exclusive_group()
    part.add_argument("--quick", action="store_true", help="leave out the viewer and slow tests")
    part.add_argument(
        "--newest",
        action="store_true",
        help="test the wheel instead, on this machine's newest Python with the newest dependencies",
    )
    args, for_pytest = parser.parse_known_args()
    if sys.version_info < (3, 11):  # noqa: UP036, this runs before anything is installed
        sys.exit(f"napari-dehaze needs Python 3.11 or newer, and this is {sys.version.split()[0]}.")
    binding = "pyqt6" if args.pyqt6 else "pyside6"
    if not args.newest:
        failed = check_source(binding, args.quick, for_pytest)
    elif base := newer_python():
        failed = check_wheel(base, binding, for_pytest)
    else:
        say(f"No Python newer than {sys.version.split()[0]} is on PATH or in pyenv: nothing to do")
        return 0
    say(f"Failed: {', '.join(failed)}" if failed else "All checks passed")
    return int(bool(failed))


if __name__ == "__main__":
    sys.exit(main())
