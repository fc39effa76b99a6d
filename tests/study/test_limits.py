"""What is too large to unpack is refused before it is unpacked."""

import io
import json
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest

import dmri_studio as ds
from dmri_studio.io import archives
from dmri_studio.study.building import add_value
from dmri_studio.study.kinds.shapes import REGION
from dmri_studio.study.study import Study
from tests.support import SMALL_GRID, ball

FREE = 200 * 2**20
# The address space is capped too, so that memory taken before the refusal would end in a MemoryError.
UNDER_A_CAP = f"""
import resource, sys, psutil
from dmri_studio.core import errors, limits
from dmri_studio.study.archive import read_study
read_study(sys.argv[1])
cap = psutil.Process().memory_info().vms + {FREE}
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
limits.free_memory = lambda: {FREE}
for path in sys.argv[2:]:
    try:
        read_study(path)
    except errors.InputError as error:
        print(error)
"""


def header_of(shape):
    file = io.BytesIO()
    np.lib.format.write_array_header_1_0(file, {"descr": "|b1", "fortran_order": False, "shape": shape})
    return file.getvalue()


@pytest.mark.skipif(sys.platform != "linux", reason="Needs a limit on memory.")
def test_a_study_is_weighed_before_it_is_unpacked(tmp_path):
    study = Study()
    add_value(study, "Spot", REGION, ds.Region(ball(SMALL_GRID, (0, 0, 0), 4).mask, SMALL_GRID))
    ds.Results(study).save(good := tmp_path / "good.dmri")
    with zipfile.ZipFile(good) as archive:
        manifest, small = json.loads(archive.read("study.json")), archive.read("arrays/0.npy")
    (layer,) = manifest["layers"]

    def changed(name, array=small, layers=(layer,), padding=0):
        with zipfile.ZipFile(tmp_path / name, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            archive.writestr("study.json", json.dumps(manifest | {"layers": layers}) + " " * padding)
            archive.writestr("arrays/0.npy", array)
        return tmp_path / name

    def on_grid(side, id="a"):
        return layer | {"id": id, "value": layer["value"] | {"shape": [side] * 3}}

    studies = [
        changed("array.dmri", array=header_of((600, 600, 600)) + bytes(600**3)),
        changed("grid.dmri", layers=[on_grid(1000)]),
        changed("many.dmri", layers=[on_grid(300, str(n)) for n in range(40)]),
        changed("manifest.dmri", padding=40 * 2**20),
        changed("header.dmri", array=header_of((2000, 2000, 2000))),
    ]
    command = [sys.executable, "-c", UNDER_A_CAP, good, *studies]
    *large, damaged = subprocess.check_output(command, text=True, cwd=Path(__file__).parents[2]).splitlines()
    assert [line.partition(" GB of memory")[0].rpartition(" ")[0] for line in large] == [
        f"{each.name} needs" for each in studies[:-1]
    ]
    assert "damaged" in damaged


def test_a_zip_file_past_the_limit_is_refused_with_nothing_unpacked(tmp_path, monkeypatch):
    monkeypatch.setattr(archives, "MAX_BYTES", 2500)
    with zipfile.ZipFile(tmp_path / "scans.zip", "w") as archive:
        for number in range(3):
            archive.writestr(f"{number}.dcm", bytes(1000))
    (folder := tmp_path / "unpacked").mkdir()
    with pytest.raises(ds.InputError, match="unpacks to more than"):
        archives.unpack(tmp_path / "scans.zip", folder)
    assert not list(folder.iterdir())
