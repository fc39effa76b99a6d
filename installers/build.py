"""Build this system's bundle and installer into `dist/`.

python -m pip install --constraint installers/constraints.txt ".[bundle]"
python -m installers.build
"""

import os
import platform
import shutil
import subprocess
import sys
from pathlib import Path
from string import Template

from dmri_studio.core.about import NAME, VERSION
from installers.bootstrap import LIBRARIES, ROOT
from installers.licences import third_party_licences

DIST, STAGE, HERE = ROOT / "dist", ROOT / "build" / "stage", ROOT / "installers"
BUNDLE = DIST / "dmri-studio"
LICENCES = "THIRD-PARTY-LICENCES.txt"
STEM = f"dmri-studio-{VERSION}-{platform.system().lower()}-{platform.machine().lower()}"


def run(*command: object, **environment: str) -> None:
    subprocess.run(list(map(str, command)), check=True, cwd=ROOT, env=os.environ | environment)


def stage() -> None:
    """What the bundle holds beside the source: an icon, the licences, and kernels for any processor with AVX2."""
    from PySide6.QtCore import Qt
    from PySide6.QtGui import QImage, QPainter
    from PySide6.QtSvg import QSvgRenderer

    from dmri_studio.core.kernels.store import COMMON_PROCESSOR

    shutil.rmtree(STAGE, ignore_errors=True)
    (STAGE / "kernels").mkdir(parents=True)
    icon = QImage(512, 512, QImage.Format.Format_ARGB32)
    icon.fill(Qt.GlobalColor.transparent)
    with QPainter(icon) as painter:
        QSvgRenderer(str(ROOT / "resources/icons/dmri-studio.svg")).render(painter)
    icon.save(str(STAGE / "icon.png"))
    (STAGE / LICENCES).write_text(third_party_licences(), "utf-8")
    (STAGE / "kernels" / "README").write_text(f"Kernels for {COMMON_PROCESSOR} on Linux.\n")
    if (sys.platform, platform.machine()) == ("linux", "x86_64"):
        processor = {"NUMBA_CPU_NAME": COMMON_PROCESSOR, "NUMBA_CPU_FEATURES": ""}
        run(sys.executable, "-m", "dmri_studio.workflows.warmup", NUMBA_CACHE_DIR=str(STAGE / "compiled"), **processor)
        for path in STAGE.glob("compiled/*/*.kernel"):
            shutil.copy(path, STAGE / "kernels")


def filled(name: str, **values: object) -> str:
    return Template((HERE / name).read_text("utf-8")).substitute(values, name=NAME, version=VERSION)


def pack_linux() -> None:
    run("tar", "-C", DIST, "-czf", DIST / f"{STEM}.tar.gz", BUNDLE.name)
    if not shutil.which("dpkg-deb"):
        return
    root, machine = STAGE / "deb", subprocess.check_output(["dpkg", "--print-architecture"], text=True).strip()
    shutil.copytree(BUNDLE, root / "opt" / BUNDLE.name, symlinks=True)
    size = sum(each.lstat().st_size for each in root.rglob("*")) // 1024
    packages = [f"libc6 (>= {platform.libc_ver()[1]})", "libstdc++6"]
    packages += [name for names, _ in LIBRARIES.values() for name in names.split()]
    files = {
        "DEBIAN/control": filled("linux/control", machine=machine, size=size, packages=", ".join(packages)),
        "usr/share/applications/dmri-studio.desktop": filled("linux/dmri-studio.desktop"),
        "usr/share/mime/packages/dmri-studio.xml": filled("linux/dmri-studio.xml"),
        "usr/share/icons/hicolor/scalable/apps/dmri-studio.svg": filled("../resources/icons/dmri-studio.svg"),
        "usr/share/doc/dmri-studio/copyright": f"{filled('../LICENSE')}\nSee /opt/dmri-studio/_internal/{LICENCES}.\n",
    }
    for name, text in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text, "utf-8")
    (root / "usr/bin").mkdir()
    (root / "usr/bin/dmri-studio").symlink_to("/opt/dmri-studio/dmri-studio")
    run("dpkg-deb", "--root-owner-group", "-z3", "--build", root, DIST / f"dmri-studio_{VERSION}_{machine}.deb")


def pack_windows() -> None:
    (script := STAGE / "setup.iss").write_text(filled("windows/setup.iss", dist=DIST, stem=STEM), "utf-8-sig")
    run(shutil.which("iscc") or Path(os.environ["PROGRAMFILES(X86)"], "Inno Setup 6", "ISCC.exe"), script)


def pack_macos() -> None:
    shutil.copytree(DIST / f"{NAME}.app", STAGE / "image" / f"{NAME}.app", symlinks=True)
    (STAGE / "image" / "Applications").symlink_to("/Applications")
    image = DIST / f"{STEM}.dmg"
    run("hdiutil", "create", "-volname", NAME, "-srcfolder", STAGE / "image", "-format", "UDZO", "-ov", image)


def main() -> None:
    stage()
    places = ("--distpath", DIST, "--workpath", ROOT / "build" / "work")
    spec = HERE / "dmri-studio.spec"
    run(
        sys.executable,
        "-m",
        "PyInstaller",
        "--noconfirm",
        "--log-level=WARN",
        *places,
        spec,
        DMRI_STUDIO_STAGE=str(STAGE),
    )
    {"win32": pack_windows, "darwin": pack_macos}.get(sys.platform, pack_linux)()
    for path in sorted(each for each in DIST.iterdir() if each.is_file()):
        print(f"{path.name}: {path.stat().st_size / 1e6:.0f} MB")


if __name__ == "__main__":
    main()
