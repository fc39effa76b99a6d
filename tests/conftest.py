import atexit
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

import dmri_studio as ds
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
    for name in ("philips-classic", "canon-enhanced"):
        shutil.unpack_archive(data / "dicom" / f"{name}.tar.gz", folder, filter="data")
    return folder
