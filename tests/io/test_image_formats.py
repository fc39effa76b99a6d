"""One series in every format, written by other hands, must give one result in the world."""

import shutil
from contextlib import suppress
from pathlib import Path

import nibabel
import nrrd
import numpy as np
import pytest
from hypothesis import given, seed, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import dmri_studio as ds
from dmri_studio.core import limits
from dmri_studio.io.image_formats import WRITABLE
from tests.support import GRIDS, degrees_between, everywhere, fibre_tensors, make_grid, series_of, write_scan

GRID = make_grid((7, 6, 5), (1.5, 2, 3), (17, -11, 23), centre=(10, -20, 5))
FIBRES = np.random.default_rng(0).normal(size=(*GRID.shape, 3))
SERIES = series_of(fibre_tensors(FIBRES), GRID)
LPS = np.diag([-1.0, -1, 1])


def by_nibabel(kind, name):
    def write(folder, _):
        nibabel.save(kind(SERIES.stored, GRID.voxel_to_world), folder / name)
        return folder / name

    return write


def by_mrtrix(name, *options):
    def write(folder, request):
        tables = ("-fslgrad", folder / "dwi.bvec", folder / "dwi.bval")
        request.getfixturevalue("mrtrix")("mrconvert", folder / "dwi.nii.gz", folder / name, *tables, *options)
        return folder / name

    return write


def by_pynrrd(name, axis, encoding):
    def write(folder, _):
        frame = Rotation.from_euler("xy", (30, 50), degrees=True).as_matrix()
        header = {
            "space": "left-posterior-superior",
            "space directions": np.insert((LPS @ GRID.voxel_to_world[:3, :3]).T, axis, np.nan, axis=0),
            "space origin": LPS @ GRID.voxel_to_world[:3, 3],
            "measurement frame": frame.T,
            "encoding": encoding,
            "DWMRI_b-value": "1000",
        }
        for number, vector in enumerate(SERIES.gradients.directions @ LPS @ frame):
            header[f"DWMRI_gradient_{number:04d}"] = " ".join(map(str, vector))
        nrrd.write(str(folder / name), np.moveaxis(SERIES.stored, 3, axis), header)
        return folder / name

    return write


def by_us(ending):
    def write(folder, _):
        ds.convert(folder / "dwi.nii.gz", path := folder / "ours" / f"scan{ending}")
        if "nr" in ending or "nh" in ending or "mif" in ending:
            path.with_name("scan.bvec").unlink()
        return path

    return write


def as_bids(folder, _):
    """With the tables at the top, for every subject to inherit."""
    (inner := folder / "bids/sub-01/dwi").mkdir(parents=True)
    (folder / "bids/dataset_description.json").write_text("{}")
    shutil.copy(folder / "dwi.nii.gz", inner / "sub-01_acq-a_dwi.nii.gz")
    shutil.copy(folder / "roi.nii.gz", inner.parent / "sub-01_T1w.nii.gz")
    for name in ("dwi.bval", "dwi.bvec"):
        shutil.copy(folder / name, folder / "bids")
    return folder / "bids"


WRITERS = {
    "NIfTI-1": by_nibabel(nibabel.Nifti1Image, "dwi.nii"),
    "NIfTI-2": by_nibabel(nibabel.Nifti2Image, "dwi.nii"),
    "hdr and img": by_nibabel(nibabel.Nifti1Pair, "dwi.img"),
    "hdr.gz": by_nibabel(nibabel.Nifti1Pair, "dwi.hdr.gz"),
    "mif": by_mrtrix("a.mif", "-strides", "-3,4,-2,1"),
    "mif.gz": by_mrtrix("a.mif.gz", "-strides", "-1,-2,3,4", "-datatype", "float64be"),
    "mih": by_mrtrix("a.mih"),
    "NRRD, volumes first": by_pynrrd("a.nrrd", 0, "gzip"),
    "NRRD as text": by_pynrrd("a.nrrd", 2, "ascii"),
    "NRRD, bzip2": by_pynrrd("a.nrrd", 3, "bzip2"),
    "NHDR": by_pynrrd("a.nhdr", 3, "raw"),
    "BIDS": as_bids,
    **{f"our {ending}": by_us(ending) for ending in WRITABLE},
}


def assert_same_in_the_world(series, truth, degrees=0.01):
    assert series.grid.upright.matches(truth.grid.upright)
    ours, theirs = (each.grid.to_upright(each.signal(each.stored[..., each.used_volumes])) for each in (series, truth))
    np.testing.assert_allclose(ours, theirs, rtol=1e-4)
    ours, theirs = (each.gradients.take(each.used_volumes) for each in (series, truth))
    np.testing.assert_allclose(ours.b_values, theirs.b_values, atol=0.5)
    assert degrees_between(ours.directions[~ours.is_baseline], theirs.directions[~ours.is_baseline]).max() < degrees


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_gives_the_same_series(name, tmp_path, request):
    write_scan(SERIES, tmp_path)
    path = WRITERS[name](tmp_path, request)
    assert_same_in_the_world(ds.load_series(path), SERIES)
    assert ds.info(path)["kind"] == ("folder" if name == "BIDS" else "series")


@pytest.mark.parametrize("ending", [".nii.gz", ".hdr", ".mif", ".mif.gz"])
def test_mrtrix_reads_what_we_write(ending, mrtrix, tmp_path):
    ds.save_series(SERIES, path := tmp_path / f"ours{ending}")
    tables = () if "mif" in ending else ("-fslgrad", tmp_path / "ours.bvec", tmp_path / "ours.bval")
    source = path.with_suffix(".img") if ending == ".hdr" else path
    mrtrix("mrconvert", source, tmp_path / "back.nii", *tables, "-export_grad_mrtrix", tmp_path / "back.b")
    assert_same_in_the_world(ds.load_series(tmp_path / "back.nii"), SERIES)


def test_a_mif_takes_fsl_tables_and_phase_encoding_as_mrtrix_does(data, mrtrix, tmp_path):
    """MRtrix turns a sagittal scan's axes to RAS, and leaves its voxels where they were."""
    source = data / "dicom/reference/siemens-mosaic"
    mrtrix("mrconvert", f"{source}.nii.gz", tmp_path / "dwi.mif", "-json_import", f"{source}.json")
    ours, truth = (
        ds.load_series(tmp_path / "dwi.mif", bval=f"{source}.bval", bvec=f"{source}.bvec"),
        ds.load_series(f"{source}.nii.gz"),
    )
    assert_same_in_the_world(ours, truth)
    assert ours.grid.matches(truth.grid)
    assert ours.acquisition["PhaseEncodingDirection"] == truth.acquisition["PhaseEncodingDirection"]
    ds.save_series(truth, tmp_path / "ours.mif")
    theirs, back = (
        mrtrix("mrinfo", tmp_path / name, "-property", "PhaseEncodingDirection") for name in ("dwi.mif", "ours.mif")
    )
    assert theirs == back


def test_converting_beside_the_input_never_spoils_or_mistakes_its_files(tmp_path):
    ds.save_series(SERIES, tmp_path / "dwi.mif")
    (tmp_path / "dwi.json").write_text(sidecar := '{"SliceTiming": [0, 1]}')
    ds.convert(tmp_path / "dwi.mif", tmp_path / "dwi.nii")
    assert (tmp_path / "dwi.json").read_text() == sidecar
    np.savetxt(tmp_path / "dwi.bvec", np.loadtxt(tmp_path / "dwi.bvec")[::-1])
    with pytest.warns(ds.Notice, match=r"dwi\.bvec differs"), pytest.raises(ds.InputError, match="another name"):
        ds.convert(tmp_path / "dwi.mif", tmp_path / "dwi.nii.gz")


def test_pynrrd_reads_what_we_write(tmp_path):
    ds.save_series(SERIES, tmp_path / "ours.nhdr")
    voxels, header = nrrd.read(str(tmp_path / "ours.nhdr"))
    np.testing.assert_array_equal(voxels, SERIES.stored)
    np.testing.assert_allclose(header["space directions"][:3].T, GRID.voxel_to_world[:3, :3])


def test_real_nhdr_equals_its_nifti(data):
    ours, theirs = (ds.load_series(data / f"dicom/reference/WIP_dti_ax_601{each}") for each in (".nhdr", ".nii.gz"))
    assert_same_in_the_world(ours, ds.Series(theirs.stored, theirs.grid, theirs.gradients))


def test_real_parrec_equals_dcm2niixs_reading(data, tmp_path):
    import dcm2niix

    dcm2niix.main(["-f", "theirs", "-o", str(tmp_path), str(data / "formats/parrec/DTI.PAR")], capture_output=True)
    with pytest.warns(ds.Notice, match="trace"):
        ours = ds.load_series(data / "formats/parrec/DTI.PAR")
    order = np.argsort(~ours.gradients.is_baseline[ours.used_volumes], kind="stable")  # dcm2niix puts b=0 first.
    ours = ds.Series(
        ours.stored[..., ours.used_volumes[order]], ours.grid, ours.gradients.take(ours.used_volumes[order])
    )
    assert_same_in_the_world(ours, ds.load_series(tmp_path / "theirs.nii"), degrees=0.2)


@pytest.mark.parametrize("name", ["RAS.mif", "mask_1bit.mif", "ras.hdr"])
def test_real_files_equal_mrtrixs_reading(name, data, mrtrix, tmp_path):
    path = data / "formats/niivue" / name
    mrtrix(
        "mrconvert",
        path.with_suffix(".img") if name == "ras.hdr" else path,
        tmp_path / "theirs.nii",
        "-datatype",
        "float32",
    )
    ours, theirs = ds.load_image(path), ds.load_image(tmp_path / "theirs.nii")
    assert ours.grid.upright.matches(theirs.grid.upright)
    np.testing.assert_allclose(ours.grid.to_upright(ours.data), theirs.grid.to_upright(theirs.data), rtol=1e-5)


def test_slicers_tensors_are_those_that_we_fit_to_its_series(data):
    series, theirs = (
        ds.load_series(data / "formats/slicer/helix-DWI.nhdr"),
        ds.load_tensor(data / "formats/slicer/helix-DTI.nhdr"),
    )
    ours, fibres = ds.fit_tensor(series, everywhere(series.grid)), theirs.map("fa").data > 0.4
    assert np.median(degrees_between(ours.map("v1").data[fibres], theirs.map("v1").data[fibres])) < 0.5
    np.testing.assert_allclose(np.median(ours.map("md").data[fibres] / theirs.map("md").data[fibres]), 1, rtol=0.01)
    assert (
        ds.load_series(data / "formats/slicer/3x3x3_13_b1000_b3000.nrrd")
        .gradients.describe()
        .startswith("1 at b = 0, 6 at b = 1000, 6 at b = 3000")
    )


@pytest.mark.parametrize("grid", GRIDS.values(), ids=GRIDS)
def test_tensors_in_the_bvecs_own_axes_come_in_and_go_out(grid, tmp_path):
    """FSL and DIPY fit with the .bvec file's numbers as they stand, which is done here by hand."""
    fibre = np.array([0.6, -0.3, 0.74])
    series = series_of(fibre_tensors(fibre), grid)
    write_scan(series, tmp_path)
    g = np.loadtxt(tmp_path / "dwi.bvec")[:, 1:]
    adc = -np.log(series.stored[0, 0, 0, 1:] / 1000) / 1000
    orders = {"fsl": ["00", "01", "02", "11", "12", "22"], "dipy": ["00", "01", "11", "02", "12", "22"]}
    for layout, order in orders.items():
        design = np.array([g[int(a)] * g[int(b)] * (1 + (a != b)) for a, b in order]).T
        entries = np.linalg.lstsq(design, adc)[0]
        nibabel.save(nibabel.Nifti1Image(np.tile(entries, (*grid.shape, 1)), grid.voxel_to_world), tmp_path / "t.nii")
        assert degrees_between(ds.load_tensor(tmp_path / "t.nii", layout=layout).map("v1").data, fibre).max() < 0.1
        if layout == "fsl":
            ds.save_maps(ds.fit_tensor(series, everywhere(grid)), tmp_path / "out", layout="fsl")
            np.testing.assert_allclose(
                nibabel.load(tmp_path / "out/dti_tensor.nii.gz").dataobj[0, 0, 0], entries, atol=1e-7
            )
            v1 = np.linalg.eigh(entries[[[0, 1, 2], [1, 3, 4], [2, 4, 5]]])[1][:, 2]
            assert degrees_between(nibabel.load(tmp_path / "out/dti_V1.nii.gz").dataobj[0, 0, 0], v1) < 0.1
    assert {f"dti_{name}.nii.gz" for name in ("FA", "MD", "MO", "S0", "L2", "V3")} < {
        p.name for p in (tmp_path / "out").iterdir()
    }
    with pytest.raises(ds.InputError, match="--tensor-layout"):
        ds.load_tensor(tmp_path / "t.nii")
    with pytest.raises(ds.InputError, match="It looks like dipy"):
        ds.load_tensor(tmp_path / "t.nii", layout="mrtrix")
    matrices = nibabel.Nifti1Image(np.tile(entries * 1e3, (*grid.shape, 1, 1)), grid.voxel_to_world)
    matrices.header.set_intent("symmetric matrix", (3,))
    nibabel.save(matrices, tmp_path / "five.nii")
    with pytest.warns(ds.Notice, match="µm²/ms"):
        ds.convert(tmp_path / "five.nii", tmp_path / "slicer.nrrd")
    read = ds.load_tensor(tmp_path / "slicer.nrrd")
    assert degrees_between(read.map("v1").data, fibre).max() < 0.1 and read.map("ad").data.mean() == pytest.approx(
        1.7e-3, rel=1e-3
    )


def test_mrtrixs_tensors_open_without_being_asked_about(mrtrix, tmp_path):
    ds.save_series(SERIES, tmp_path / "dwi.mif")
    mrtrix("dwi2tensor", tmp_path / "dwi.mif", tmp_path / "tensor.mif")
    assert degrees_between(ds.load_tensor(tmp_path / "tensor.mif").map("v1").data, FIBRES).max() < 0.1


def test_runs_stored_differently_are_joined_and_others_refused():
    mirrored = ds.Grid(GRID.shape, GRID.part((6, 0, 0), GRID.shape).voxel_to_world * [-1, 1, 1, 1])
    flipped = ds.Series(GRID.to_upright(SERIES.stored)[::-1] / 2, mirrored, SERIES.gradients, slope=2.0)
    joined = ds.join_series([SERIES, flipped.without([4])])
    np.testing.assert_allclose(joined.stored, np.tile(SERIES.stored, 2))
    assert joined.left_out == (35,)
    with pytest.raises(ds.InputError, match="different grids"):
        ds.join_series([SERIES, series_of(np.eye(3) * 1e-3, make_grid((7, 6, 5)))])


@pytest.mark.parametrize("ending", WRITABLE)
@pytest.mark.parametrize("damage", ["cut", "empty", "text"])
def test_damaged_files_are_named(ending, damage, tmp_path):
    ds.save_series(SERIES, path := tmp_path / f"scan{ending}")
    largest = max(tmp_path.iterdir(), key=lambda each: each.stat().st_size)
    largest.write_bytes({"cut": largest.read_bytes()[:-900], "empty": b"", "text": b"hello"}[damage])
    with pytest.raises(ds.InputError, match=r"scan\."):
        ds.load_series(path)


@seed(0)
@settings(max_examples=300)
@given(
    ending=st.sampled_from([".nii", ".nrrd", ".mif"]),
    edits=st.lists(st.tuples(st.integers(0, 700), st.sampled_from(b"\0\n 09-,e\xff\x7f")), min_size=1, max_size=4),
)
def test_a_garbled_header_gives_a_result_or_a_message(ending, edits, home):
    if not (path := home / f"clean{ending}").exists():
        ds.save_series(SERIES, path)
    content = bytearray(path.read_bytes())
    for place, byte in edits:
        content[place] = byte
    (garbled := home / f"garbled{ending}").write_bytes(content)
    with suppress(ds.InputError):
        assert ds.load_image(garbled).data.size <= 8 * len(content)


def test_too_large_is_refused_before_allocating(tmp_path, monkeypatch):
    def sparse(shape, claimed_only=False):
        header = nibabel.Nifti1Header()
        header.set_data_shape(shape)
        header.set_sform(np.eye(4), 1)
        with Path(path := tmp_path / "large.nii").open("wb") as file:
            file.write(header.binaryblock)
            file.truncate(400 if claimed_only else 352 + 4 * int(np.prod(shape)))
        return path

    with pytest.raises(ds.InputError, match="header promises"):
        ds.load_image(sparse((30000, 30000, 30000), claimed_only=True))
    monkeypatch.setattr(limits, "free_memory", lambda: 2**26)
    with pytest.raises(ds.InputError, match=r"large\.nii needs 0\.2 GB of memory, but only 0\.1 GB is free"):
        ds.load_image(sparse((400, 400, 400)))
    monkeypatch.setattr(limits, "MAX_DATA_BYTES", 2**27)
    with pytest.raises(ds.InputError, match="past the limit"):
        ds.load_image(tmp_path / "large.nii")
