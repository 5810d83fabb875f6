"""Set up all that the tests need, then run ruff, mypy and pytest.

Needs only Python. Arguments that it does not know go to pytest, as in
`python tests/run.py -k matting`.
"""

import argparse
import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
# A virtual screen, software OpenGL, and the libraries that Qt's wheels expect.
DEBIAN_PACKAGES = """
    xvfb xauth libgl1 libegl1 libgl1-mesa-dri libglib2.0-0 libfontconfig1 libdbus-1-3
    libxkbcommon-x11-0 libxcb-cursor0 libxcb-icccm4 libxcb-image0 libxcb-keysyms1 libxcb-randr0
    libxcb-render-util0 libxcb-xinerama0 libxcb-shape0
"""


def say(line):
    print(f"== {line}", flush=True)


def require(command, remedy, **options):
    if subprocess.run(command, cwd=ROOT, **options).returncode:
        sys.exit(f"Failed: {' '.join(map(str, command))}\n{remedy}")


def environment(binding):
    """The Python of a virtual environment that holds the project as pyproject.toml now asks."""
    folder = ROOT / f".venv-test-{binding}"
    python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    stamp = folder / "installed-from.txt"
    wanted = f"{ROOT}\n".encode() + (ROOT / "pyproject.toml").read_bytes()
    if python.exists() and stamp.exists() and stamp.read_bytes() == wanted:
        return python
    say(f"Installing the project and its test tools into {folder.name}")
    require(
        [sys.executable, "-m", "venv", "--clear", folder],
        "On Debian and Ubuntu, install the package python3-venv.",
    )
    packages = [".[gui,dev]"] if binding == "pyside6" else [".[dev]", "PyQt6"]
    require(
        [python, "-m", "pip", "install", "-q", "--disable-pip-version-check", "-e", *packages],
        "pip's message above gives the cause.",
    )
    stamp.write_bytes(wanted)
    return python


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


def main():
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("--pyqt6", action="store_true", help="test on PyQt6 instead of PySide6")
    args, for_pytest = parser.parse_known_args()
    if sys.version_info < (3, 11):  # noqa: UP036, this runs before anything is installed
        sys.exit(f"napari-dehaze needs Python 3.11 or newer, and this is {sys.version.split()[0]}.")
    binding = "pyqt6" if args.pyqt6 else "pyside6"
    screen, python = virtual_screen(), environment(binding)
    variables = os.environ | {
        "PATH": f"{python.parent}{os.pathsep}{os.environ.get('PATH', '')}",
        "QT_API": binding,
        "PYTEST_QT_API": binding,
    }
    if variables.get("QT_QPA_PLATFORM") == "offscreen":  # napari's canvas needs real OpenGL
        del variables["QT_QPA_PLATFORM"]
    checks = {
        "ruff check": [python, "-m", "ruff", "check"],
        "ruff format": [python, "-m", "ruff", "format", "--check"],
        "mypy": [python, "-m", "mypy"],
        "pytest": [*screen, python, "-m", "pytest", *for_pytest],
    }
    if args.pyqt6:
        say("Leaving out mypy: the annotations follow PySide6's stubs, which differ from PyQt6's")
        del checks["mypy"]
    failed = []
    for name, command in checks.items():
        say(name)
        if subprocess.run(command, cwd=ROOT, env=variables).returncode:
            failed.append(name)
    say(f"Failed: {', '.join(failed)}" if failed else "All checks passed")
    return int(bool(failed))


if __name__ == "__main__":
    sys.exit(main())
