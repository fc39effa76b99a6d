# PyInstaller's description of the bundle, for every system. `python -m installers.build` runs it.
import os
import sys
from importlib import metadata
from pathlib import Path

from PyInstaller.utils.hooks import collect_data_files, collect_submodules, copy_metadata

ROOT = Path(SPECPATH).parent
STAGE = Path(os.environ["DMRI_STUDIO_STAGE"])
sys.path.insert(0, str(ROOT))

from dmri_studio.core.about import NAME, VERSION
from installers.licences import runtime_distributions

import dcm2niix

ours = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    for path in (ROOT / "dmri_studio").rglob("*.py")
    if path.stem != "__main__"
]
# These are imported by name at run time.
hidden = ours + ["vtkmodules.vtkRenderingOpenGL2", "scipy.ndimage", "scipy.fft", "scipy.optimize", "scipy.spatial"]
hidden += ["matplotlib.backends.backend_svg", "matplotlib.backends.backend_agg"]
for package in ("distributed.http", "distributed.comm"):
    hidden += collect_submodules(package, lambda name: ".tests" not in name, on_error="ignore")
# DIPY's compiled modules import each other where PyInstaller cannot see it.
hidden += [
    ".".join([*each.parent.parts, each.name.partition(".")[0]])
    for each in metadata.files("dipy")
    if each.parts[0] == "dipy" and each.suffix in (".so", ".pyd") and "tests" not in each.parts
]

data = [(ROOT / "resources", "dmri_studio/_resources"), (ROOT / "docs", "dmri_studio/_manual")]
data += [(ROOT / "LICENSE", "."), (STAGE / "THIRD-PARTY-LICENCES.txt", "."), (STAGE / "kernels", "dmri_studio/_kernels")]
data += collect_data_files("dipy", includes=["**/*.pyi", "data/files/*.npz"])  # Its spheres are read on import.
data += collect_data_files("qtawesome", includes=["fonts/materialdesignicons6-*"])
data += [each for name in runtime_distributions() for each in copy_metadata(name)]

analysis = Analysis(
    [str(ROOT / "dmri_studio" / "__main__.py")],
    pathex=[str(ROOT)],
    hiddenimports=hidden,
    datas=[(str(source), target) for source, target in data],
    binaries=[(dcm2niix.bin + ".exe" * (sys.platform == "win32"), "dcm2niix")],
    excludes="tkinter IPython pytest setuptools readline networkx PySide6.QtNetwork PySide6.QtQml "
    "vtk vtkmodules.all PySide6.QtQuick PySide6.QtDesigner PySide6.QtDBus pyqtgraph.examples pyqtgraph.opengl".split(),
    hooksconfig={"matplotlib": {"backends": ["Agg", "SVG"]}},
    # Kernels are compiled from their source, which also names their stored code.
    module_collection_mode={"dmri_studio": "pyz+py"},
)

UNUSED = ("Qt/translations", "PySide6/translations", "sample_data", "egldeviceintegrations", "Qt6EglF")
UNUSED += ("libqeglfs", "libqvnc", "libqlinuxfb", "platformthemes/libqgtk3", "plugins/generic", "skimage/data/", "distributed/http/static")


def wanted(entry):
    """On Linux the graphics driver is the system's, and needs the system's own C++ and X libraries."""
    target, source = Path(entry[0]), Path(entry[1])
    from_system = sys.platform == "linux" and source.is_absolute() and source.parts[1] in ("lib", "lib64", "usr")
    if from_system and entry[2] == "BINARY" and "site-packages" not in source.parts:
        return target.name.startswith(("libpython", "libffi", "libssl", "libcrypto", "libsqlite", "libbz2", "liblzma"))
    return not any(part in target.as_posix() for part in UNUSED)


archive = PYZ(analysis.pure)
icon = None if sys.platform == "linux" else str(STAGE / "icon.png")
programs = [EXE(archive, analysis.scripts, exclude_binaries=True, name="dmri-studio", icon=icon, console=sys.platform != "darwin")]
if sys.platform == "win32":  # The same program without a console, for the Start menu.
    programs.append(EXE(archive, analysis.scripts, exclude_binaries=True, name=NAME, icon=icon, console=False))
folder = COLLECT(*programs, list(filter(wanted, analysis.binaries)), list(filter(wanted, analysis.datas)), name="dmri-studio")
if sys.platform == "darwin":
    study = {"CFBundleTypeName": "Study", "CFBundleTypeExtensions": ["dmri"], "CFBundleTypeRole": "Editor"}
    BUNDLE(
        folder,
        name=f"{NAME}.app",
        icon=icon,
        version=VERSION,
        bundle_identifier="org.dmri-studio.app",
        info_plist={"CFBundleDocumentTypes": [study], "NSHighResolutionCapable": True},
    )
