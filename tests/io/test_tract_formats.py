import nibabel
import numpy as np
import pytest
from trx import trx_file_memmap

import dmri_studio as ds
from dmri_studio.core.process import start_module
from dmri_studio.io import polydata, tck
from dmri_studio.io.tracts import ENDINGS
from tests.support import GRIDS, SMALL_GRID

RANDOM, COUNTS = np.random.default_rng(0), [2, 9, 1, 40]
TRACTS = ds.Tracts(
    RANDOM.uniform(-20, 20, (52, 3)),
    np.cumsum([0, *COUNTS]),
    point_values={"fa": RANDOM.random(52, np.float32), "rgb": RANDOM.random((52, 3), np.float32)},
    streamline_values={"alignment": RANDOM.random(4, np.float32), "pair": RANDOM.random((4, 2), np.float32)},
)


def assert_lines(lines, truth=TRACTS):
    assert [len(line) for line in lines] == [len(line) for line in truth]
    np.testing.assert_allclose(np.vstack(list(lines)), np.vstack(list(truth)), atol=1e-3, rtol=0)


@pytest.mark.parametrize("ending", ENDINGS)
@pytest.mark.parametrize("grid", GRIDS.values(), ids=GRIDS)
def test_every_format_keeps_points_to_a_micron_and_all_values(grid, ending, tmp_path):
    ds.save_tracts(TRACTS, path := tmp_path / f"тракт 1{ending}", reference=grid)
    read = ds.load_tracts(path)
    assert_lines(read)
    if ending != ".tck":
        np.testing.assert_equal(dict(read.point_values), TRACTS.point_values)
        np.testing.assert_equal(dict(read.streamline_values), TRACTS.streamline_values)
    if ending in (".tck", ".trk"):
        assert_lines((theirs := nibabel.streamlines.load(path).tractogram).streamlines)
    if ending == ".trk":
        np.testing.assert_array_equal(theirs.data_per_streamline["pair"], TRACTS.streamline_values["pair"])
        np.testing.assert_array_equal(theirs.data_per_point["rgb"].get_data(), TRACTS.point_values["rgb"])
    if ending == ".trx":
        assert_lines((theirs := trx_file_memmap.load(str(path))).streamlines)
        theirs.close()


@pytest.mark.parametrize("ending", ENDINGS)
def test_empty_files_are_fine_and_cut_ones_are_not(ending, tmp_path):
    ds.save_tracts(ds.Tracts.empty(), path := tmp_path / f"tracts{ending}", reference=SMALL_GRID)
    assert len(ds.load_tracts(path)) == 0
    ds.save_tracts(TRACTS, path, reference=SMALL_GRID)
    whole = path.read_bytes()
    for share in (0.1, 0.5, 0.9):
        path.write_bytes(whole[: int(len(whole) * share)])
        with pytest.raises(ds.InputError, match=f"tracts{ending} is cut off"):
            ds.load_tracts(path)


@pytest.mark.parametrize("ending", [".tck", ".vtk"])
def test_mrtrix_reads_ours_and_we_read_its(ending, mrtrix, tmp_path):
    ds.save_tracts(TRACTS, tmp_path / f"ours{ending}")
    other = tmp_path / f"theirs{'.vtk' if ending == '.tck' else '.tck'}"
    mrtrix("tckconvert", tmp_path / f"ours{ending}", other)
    assert_lines(ds.load_tracts(other))


def test_tck_is_read_across_blocks(tmp_path, monkeypatch):
    ds.save_tracts(TRACTS, tmp_path / "tracts.tck")
    for rows in (1, 3, 7):
        monkeypatch.setattr(tck, "_ROWS_PER_BLOCK", rows)
        assert_lines(ds.load_tracts(tmp_path / "tracts.tck"))


def test_real_files_equal_other_readers(data):
    folder = data / "formats"
    for path in (*folder.glob("*/*.trk"), *folder.glob("*/*.tck")):
        if path.name == "colby.trk":  # It has no matrix.
            assert ds.info(path)["streamlines"] == 2
        elif "empty" not in path.name:
            assert_lines(ds.load_tracts(path), nibabel.streamlines.load(path).streamlines)
    colby = ds.load_tracts(folder / "niivue/colby.trx")
    assert colby.point_counts.tolist() == [2, 30] and set(colby.point_values) == {"effect", "pval", "pval_corr"}
    coloured = ds.load_tracts(folder / "niivue/dpsv.trx")
    assert len(coloured) == 460 and np.corrcoef(coloured.point_values["z"], coloured.points_mm[:, 2])[0, 1] > 0.99
    for first, second in (("fiber_vtk.vtk", "fiber_vtp.vtp"), ("tractography.vtk", "tractography.vtp")):
        assert_lines(ds.load_tracts(folder / "slicer" / first), ds.load_tracts(folder / "slicer" / second))
    assert len(ds.load_tracts(folder / "niivue/tract.FAT_R.vtk")) == 5


def test_a_vtk_file_tagged_lps_is_turned(tmp_path):
    ds.save_tracts(TRACTS, path := tmp_path / "tracts.vtk")
    path.write_bytes(path.read_bytes().replace(b"SPACE=RAS", b"SPACE=LPS"))
    np.testing.assert_array_equal(ds.load_tracts(path).points_mm, TRACTS.points_mm * [-1, -1, 1])


def test_a_trk_file_without_its_matrix_needs_a_reference(tmp_path):
    ds.save_tracts(TRACTS, path := tmp_path / "old.trk", reference=SMALL_GRID)
    whole = path.read_bytes()
    path.write_bytes(whole[:440] + bytes(64) + whole[504:])
    with pytest.raises(ds.InputError, match="--reference"):
        ds.load_tracts(path)
    assert_lines(ds.load_tracts(path, reference=SMALL_GRID))


@pytest.mark.parametrize("ending", ENDINGS)
def test_a_garbled_file_gives_a_result_or_a_message(ending, tmp_path):
    ds.save_tracts(TRACTS, path := tmp_path / f"tracts{ending}", reference=SMALL_GRID)
    clean, random, refused = np.frombuffer(path.read_bytes(), np.uint8), np.random.default_rng(0), 0
    for _ in range(10 if "vt" in ending else 300):  # VTK's reader starts a process each time.
        content = clean.copy()
        content[random.integers(len(content), size=3)] = random.choice(list(b"\0\n 09-\xff\x7f"), 3)
        path.write_bytes(content)
        try:
            assert np.isfinite(ds.load_tracts(path).lengths_mm).all()
        except ds.InputError:
            refused += 1
    assert refused


def test_a_crash_of_vtks_reader_is_only_a_message(tmp_path, monkeypatch):
    ds.save_tracts(TRACTS, tmp_path / "tracts.vtp")

    def doomed(name):
        (process := start_module(name)).kill()
        return process

    monkeypatch.setattr(polydata, "start_module", doomed)
    with pytest.raises(ds.InputError, match=r"tracts\.vtp is cut off or damaged"):
        ds.load_tracts(tmp_path / "tracts.vtp")
