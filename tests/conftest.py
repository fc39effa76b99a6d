import atexit
import os
import shutil
import subprocess
import sys
import tarfile
import threading
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings
from PySide6.QtWidgets import QFileDialog

import dmri_studio as ds
from benchmarks.driver import Driver
from dmri_studio.cli.main import main
from dmri_studio.gui.window import Window
from tests.support import SMALL_GRID, bundle_series, write_scan

settings.register_profile("seeded", derandomize=True, database=None, deadline=None, suppress_health_check=HealthCheck)
settings.load_profile("seeded")


def pytest_configure():
    """Windows open on a screen of their own, whatever desktop there is."""
    if sys.platform == "linux" and shutil.which("Xvfb"):
        read, write = os.pipe()
        command = ["Xvfb", "-displayfd", str(write), "-screen", "0", "1600x1000x24", "-nolisten", "tcp", "-noreset"]
        server = subprocess.Popen(command, pass_fds=[write], stderr=subprocess.DEVNULL)
        os.close(write)
        with os.fdopen(read) as answer:
            os.environ |= {"DISPLAY": f":{answer.readline().strip()}", "QT_QPA_PLATFORM": "xcb"}
        atexit.register(server.terminate)


@pytest.fixture(autouse=True)
def home(tmp_path_factory, monkeypatch):
    folder = tmp_path_factory.mktemp("home")
    monkeypatch.setenv("DMRI_STUDIO_HOME", str(folder))
    monkeypatch.delenv("DMRI_STUDIO_DEBUG", raising=False)
    yield folder
    ds.set_threads(None)


@pytest.fixture(scope="session")
def data():
    folder = Path(os.environ.get("DMRI_STUDIO_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not (folder / "brain").is_dir():
        pytest.skip(f"No real scans in {folder}: set DMRI_STUDIO_TEST_DATA.")
    return folder


@pytest.fixture(scope="session")
def mrtrix():
    if not shutil.which("dwi2tensor"):
        pytest.skip("MRtrix3 is not installed.")
    return lambda *words: subprocess.check_output([*map(str, words), "-quiet"], text=True)


@pytest.fixture(scope="session")
def brain(data):
    return ds.load_series(data / "brain" / "dwi.nii.gz")


@pytest.fixture(scope="session")
def brain_fit(brain):
    return ds.fit_tensor(brain)


@pytest.fixture(scope="session")
def callosum(data):
    return ds.load_region(data / "brain" / "callosum.nii.gz")


@pytest.fixture
def scan(tmp_path):
    """A small scan on disk, with `roi.nii.gz` beside it across its bundle."""
    return write_scan(bundle_series(SMALL_GRID), tmp_path / "scan")


@pytest.fixture
def two_series(data, tmp_path):
    """DICOM files in a folder named after the patient, as exports are."""
    folder = tmp_path / "Sample^Volunteer SAMPLE001"
    safely = {"filter": "data"} if hasattr(tarfile, "data_filter") else {}  # Debian 12's Python has no filters.
    for name in ("philips-classic", "canon-enhanced"):
        shutil.unpack_archive(data / "dicom" / f"{name}.tar.gz", folder, **safely)
    return folder


@pytest.fixture
def run(capsys, scan, monkeypatch):
    """Run a command in the scan's folder."""
    monkeypatch.chdir(scan.parent)

    def run(*words, code=0):
        words = words[0].split() if len(words) == 1 else list(map(str, words))
        returned = main(words)
        out, err = capsys.readouterr()
        assert returned == code, err
        return SimpleNamespace(out=out, err=err)

    return run


@pytest.fixture
def new_window(qtbot):
    if sys.platform == "linux" and not os.environ.get("DISPLAY"):
        pytest.skip("The window needs Xvfb or a display.")
    windows = []

    def new_window():
        windows.append(window := Window())
        window.resize(1366, 740)
        return Driver(window)

    yield new_window
    for window in windows:
        said = window.banners.text
        window.shut_down()
        window.close()
        window.deleteLater()
        assert "Something went wrong" not in said
    ours = ("dmri-3d", "dmri-task", "dmri-autosave")
    assert not [thread.name for thread in threading.enumerate() if thread.name.startswith(ours)]


@pytest.fixture
def answer(monkeypatch):
    """What the person picks in the next file dialogs."""

    def answer(*paths):
        monkeypatch.setattr(QFileDialog, "getOpenFileNames", lambda *_: (list(map(str, paths)), ""))
        monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(paths[0]), ""))
        monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_: str(paths[0]))

    return answer


@pytest.fixture
def opened(new_window, scan):
    user = new_window()
    user.window.files.open([scan])
    user.settle()
    return user


@pytest.fixture
def user(opened):
    """The window on a small oblique, anisotropic and mirrored scan, with tensors fitted."""
    opened.press("Fit")
    return opened
