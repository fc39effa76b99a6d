"""Set dMRI Studio up on a machine that has only Python, and run or test it.

    python installers/bootstrap.py run [ARGUMENT ...]      open the demo, or pass the arguments on
    python installers/bootstrap.py test [ARGUMENT ...]     lint, check types and imports, and run pytest
    python installers/bootstrap.py lowest [ARGUMENT ...]   run pytest on the oldest libraries that we declare

Everything goes into `.venv` or `.venv-lowest` in this checkout, but for the system's own libraries on Linux.
"""

from __future__ import annotations

import ctypes
import hashlib
import os
import re
import shlex
import shutil
import subprocess
import sys
import venv
from contextlib import suppress
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
ENVIRONMENT = ROOT / ".venv"
LOWEST_ENVIRONMENT = ROOT / ".venv-lowest"
PYTHON_WITHIN = "Scripts/python.exe" if os.name == "nt" else "bin/python"
PYTHON = ENVIRONMENT / PYTHON_WITHIN
CONSTRAINTS = ROOT / "installers" / "constraints.txt"

# What Qt and VTK load at run time, with the Debian and the Fedora package of each.
LIBRARIES = {
    "libGL.so.1": ("libgl1", "mesa-libGL"),
    "libEGL.so.1": ("libegl1", "mesa-libEGL"),
    "libGLX_mesa.so.0": ("libglx-mesa0 libgl1-mesa-dri", "mesa-dri-drivers"),
    "libglib-2.0.so.0": ("libglib2.0-0", "glib2"),
    "libfontconfig.so.1": ("libfontconfig1 fonts-dejavu-core", "fontconfig dejavu-sans-fonts"),
    "libdbus-1.so.3": ("libdbus-1-3", "dbus-libs"),
    "libxkbcommon-x11.so.0": ("libxkbcommon-x11-0", "libxkbcommon-x11"),
    "libxcb-cursor.so.0": ("libxcb-cursor0", "xcb-util-cursor"),
    "libxcb-icccm.so.4": ("libxcb-icccm4", "xcb-util-wm"),
    "libxcb-keysyms.so.1": ("libxcb-keysyms1", "xcb-util-keysyms"),
    "libxcb-image.so.0": ("libxcb-image0", "xcb-util-image"),
    "libxcb-render-util.so.0": ("libxcb-render-util0", "xcb-util-renderutil"),
    "libxcb-shape.so.0": ("libxcb-shape0", "libxcb"),
    "libxcb-xinerama.so.0": ("libxcb-xinerama0", "libxcb"),
}
XVFB = ("xvfb xauth fonts-dejavu-core", "xorg-x11-server-Xvfb")


def say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def call(*command: object) -> None:
    if code := subprocess.call(list(map(str, command)), cwd=ROOT):
        say(f"This failed: {shlex.join(map(str, command))}")
        sys.exit(code)


def has_library(name: str) -> bool:
    with suppress(OSError):
        ctypes.CDLL(name)
        return True
    return False


def install_packages(packages: list[tuple[str, str]]) -> str:
    """Install them if that needs no password. If not, return the one command that does."""
    if not packages:
        return ""
    fedora = not shutil.which("apt-get") and bool(shutil.which("dnf"))
    names = " ".join(dict.fromkeys(" ".join(each[fedora] for each in packages).split()))
    command = (
        f"dnf install -y {names}" if fedora else f"apt-get update; apt-get install -y --no-install-recommends {names}"
    )
    prefix = [] if os.geteuid() == 0 else ["sudo", "-n"]
    allowed = not prefix or (shutil.which("sudo") and not subprocess.call([*prefix, "true"], stderr=subprocess.DEVNULL))
    if allowed and shutil.which("dnf" if fedora else "apt-get"):
        say(f"Installing system packages: {names}")
        quiet = [*prefix, "env", "DEBIAN_FRONTEND=noninteractive", "sh", "-c", command]
        if not subprocess.call(quiet, stdout=subprocess.DEVNULL):
            return ""
    return f"sudo sh -c {shlex.quote(command)}"


def set_up_system(*, testing: bool, needed: bool) -> None:
    if sys.platform != "linux":
        return
    missing = [packages for name, packages in LIBRARIES.items() if not has_library(name)]
    if command := install_packages(missing + [XVFB] * (testing and not shutil.which("Xvfb"))):
        say(f"The window needs system packages that are missing. Install them with:\n\n    {command}\n")
        if needed:
            sys.exit(1)


def set_up_python(*, testing: bool, environment: Path = ENVIRONMENT, pins: str = "") -> None:
    """`pins` take the place of the tested versions."""
    python, pins = environment / PYTHON_WITHIN, pins or CONSTRAINTS.read_text("utf-8")
    if not python.exists() or subprocess.call([python, "-m", "pip", "--version"], stdout=subprocess.DEVNULL):
        try:
            import ensurepip  # noqa: F401
        except ImportError:  # Debian ships Python without it.
            if command := install_packages([(f"python3.{sys.version_info.minor}-venv", "python3-pip")]):
                sys.exit(f"This Python cannot make environments. Add that with:\n\n    {command}\n")
        venv.create(environment, with_pip=True, clear=True, symlinks=os.name != "nt")
    recipe = (ROOT / "pyproject.toml").read_bytes() + pins.encode() + bytes(ROOT)
    done = environment / f"installed-{hashlib.sha256(recipe).hexdigest()[:12]}{'-test' * testing}"
    if not done.exists():
        say("Installing dMRI Studio and its libraries. This takes a few minutes, once.")
        for earlier in environment.glob("installed-*"):  # Or going back to earlier pins would install nothing.
            earlier.unlink()
        (constraints := environment / "constraints.txt").write_text(pins, "utf-8")
        options = ("--quiet", "--disable-pip-version-check", "--constraint", constraints)
        call(python, "-m", "pip", "install", *options, "--editable", ".[test]" if testing else ".")
        say("Compiling the kernels for this computer.")
        call(python, "-m", "compileall", "-q", "dmri_studio")
        call(python, "-c", "from dmri_studio.workflows.warmup import compile_all; list(compile_all())")
        done.touch()
        done.with_name(done.name.removesuffix("-test")).touch()  # What can test can also run.


def lowest_pins() -> str:
    """Each library at the floor that pyproject.toml declares for it."""
    import tomllib  # Not in the old Pythons that `main` turns away in words.

    pins = []
    for requirement in tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["dependencies"]:
        if not (floor := re.match(r"([\w.-]+)>=([\w.]+)", requirement)):
            sys.exit(f"pyproject.toml gives no floor for {requirement}. Write it as NAME>=VERSION.")
        pins.append(f"{floor[1]}=={floor[2]}\n")
    return "".join(pins)


def run(arguments: list[str]) -> int:
    has_display = sys.platform != "linux" or bool(os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))
    set_up_system(testing=False, needed=has_display and not arguments)
    set_up_python(testing=False)
    program = [str(PYTHON), "-m", "dmri_studio"]
    if arguments or has_display:
        return subprocess.call([*program, *(arguments or ["demo"])])
    folder = ROOT / "demo-output"
    code = subprocess.call([*program, "demo", "-o", str(folder), "--force"], stdout=subprocess.DEVNULL)
    if not code:
        print(f"There is no display, so the demo's report was written to {folder / 'report.html'} and report.pdf.")
    return code


def test(arguments: list[str]) -> int:
    set_up_system(testing=True, needed=True)
    set_up_python(testing=True)
    if not arguments:
        call(PYTHON, "-m", "ruff", "check", ".")
        call(PYTHON, "-m", "ruff", "format", "--check", ".")
        call(PYTHON, "-m", "mypy")
        call(PYTHON.with_name("lint-imports"))
    return run_pytest(PYTHON, arguments)


def lowest(arguments: list[str]) -> int:
    if sys.version_info >= (3, 13):
        sys.exit("Some of the oldest libraries have no build for this Python. Run this with Python 3.11.")
    set_up_system(testing=True, needed=True)
    # The oldest numba must compile the kernels itself, not load those of the newest.
    os.environ["NUMBA_CACHE_DIR"] = str(LOWEST_ENVIRONMENT / "kernels")
    set_up_python(testing=True, environment=LOWEST_ENVIRONMENT, pins=lowest_pins())
    return run_pytest(LOWEST_ENVIRONMENT / PYTHON_WITHIN, arguments)


def run_pytest(python: Path, arguments: list[str]) -> int:
    return subprocess.call([python, "-m", "pytest", *(arguments or ["-n", "2", "--dist", "loadfile"])], cwd=ROOT)


def main() -> int:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit(f"dMRI Studio needs Python 3.11 or later, but this is {sys.version.split()[0]}.")
    commands = {"run": run, "test": test, "lowest": lowest}
    if len(sys.argv) < 2 or sys.argv[1] not in commands:
        sys.exit(__doc__)
    return commands[sys.argv[1]](sys.argv[2:])


if __name__ == "__main__":
    sys.exit(main())
