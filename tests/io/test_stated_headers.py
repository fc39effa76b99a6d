"""What a header states is followed, and what it leaves out is said."""

import struct
import zipfile

import nibabel
import numpy as np
import pytest

import dmri_studio as ds
from dmri_studio.core.encoding import encoding_of
from dmri_studio.core.notices import collect_notices
from dmri_studio.io.image_file import Stored
from dmri_studio.io.image_formats import open_image, write_image
from tests.support import SMALL_GRID, tracts_of

LINES = ([[0, 0, 0], [1, 2, 3], [2, 2, 4]], [[1, 1, 1], [3, 3, 3]])


def told(read, path):
    with collect_notices() as notices:
        value = read(path)
    return value, {each.code: each.level for each in notices}


def write_mif(path, *lines, datatype="Float32LE", layout="+0,+1,+2,+3"):
    start = ["mrtrix image", "dim: 2,3,4,2", "vox: 1,2,3,1", f"layout: {layout}", f"datatype: {datatype}"]
    text = "\n".join([*start, *lines, "file: . 1024", "END\n"])
    path.write_bytes(text.encode().ljust(1024, b"\0") + np.arange(96, dtype="<f4").tobytes())
    return path


def test_scaled_floats_reach_mrtrix_with_their_values(mrtrix, tmp_path):
    write_image(tmp_path / "a.mif", Stored(np.ones(SMALL_GRID.shape, np.float32), SMALL_GRID, 2.0, 5.0))
    assert float(mrtrix("mrstats", tmp_path / "a.mif", "-output", "mean")) == 7


PLACED = ("transform: 1,0,0,0", "transform: 0,1,0,0", "transform: 0,0,1,0")


def test_a_complex_mif_is_called_complex(tmp_path):
    with pytest.raises(ds.InputError, match=r"^a\.mif holds complex voxels"):
        ds.load_image(write_mif(tmp_path / "a.mif", *PLACED, datatype="CFloat32LE"))


def test_a_bare_mif_is_read_as_mrtrix_reads_it(mrtrix, tmp_path):
    image, said = told(
        ds.load_image, write_mif(tmp_path / "a.mif", "Scaling: 5,2", datatype="UInt8", layout="-1,+2,+0,+3")
    )
    mrtrix("mrconvert", tmp_path / "a.mif", tmp_path / "a.nii", "-datatype", "float32")
    theirs = ds.load_image(tmp_path / "a.nii")
    assert image.grid.upright.matches(theirs.grid.upright) and said == {"orientation-unknown": "warning"}
    np.testing.assert_allclose(image.grid.to_upright(image.data), theirs.grid.to_upright(theirs.data))


@pytest.mark.parametrize("layout", ["+0,+1,+2,+3", "+1,-0,+2,+3", "-3,-1,+2,+0"])
def test_a_pe_scheme_gives_one_world_direction_in_any_layout(layout, tmp_path):
    image = ds.load_image(write_mif(tmp_path / "a.mif", *PLACED, *["pe_scheme: 0,-1,0,0.05"] * 2, layout=layout))
    encoding = encoding_of(image)
    assert encoding.direction(image.grid).tolist() == [0, -1, 0] and encoding.readout_s == 0.05


def test_mixed_phase_encodings_in_one_mif_are_warned_of(tmp_path):
    path = write_mif(tmp_path / "a.mif", *PLACED, "pe_scheme: 0,-1,0,0.05", "pe_scheme: 0,1,0,0.05")
    image, said = told(ds.load_image, path)
    assert said == {"runs-differ": "warning"} and encoding_of(image) is None


def write_nrrd(path, *lines, volumes=2):
    start = ["NRRD0005", "type: uchar", "dimension: 4", f"sizes: 2 2 2 {volumes}", "encoding: raw", "space: RAS"]
    place = ["space directions: (2,0,0) (0,2,0) (0,0,2) none", "space origin: (1,2,3)"]
    path.write_bytes("\n".join([*start, *place, *lines, "\n"]).encode() + bytes(range(8 * volumes)))
    return path


@pytest.mark.parametrize(("unit", "mm"), [("mm", 1), ("cm", 10), ("microns", 0.001), ("m", 1000)])
def test_nrrd_lengths_are_in_its_space_units(unit, mm, tmp_path):
    grid = ds.load_image(write_nrrd(tmp_path / "a.nrrd", f'space units: "{unit}" "{unit}" "{unit}"')).grid
    np.testing.assert_allclose(grid.voxel_to_world[:3], mm * np.column_stack([2 * np.eye(3), [1, 2, 3]]))


def test_nrrd_guesses_are_said_or_refused(tmp_path):
    path, table = tmp_path / "a.nrrd", ["DWMRI_b-value:=1000", *(f"DWMRI_gradient_000{n}:={n} 0 0" for n in range(3))]
    assert told(open_image, write_nrrd(path, 'space units: "ell" "ell" "ell"'))[1] == {"unit-unknown": "warning"}
    assert told(open_image, write_nrrd(path, *table, volumes=3))[1] == {"frame-assumed": "note"}
    with pytest.raises(ds.InputError, match="more gradients than its 2 volumes"):
        open_image(write_nrrd(path, *table))
    with pytest.raises(ds.InputError, match="holds complex"):
        open_image(write_nrrd(path, "kinds: space space space complex"))


def test_nifti_mirrored_forms_and_unlikely_units_are_warned_of(tmp_path):
    def said(qform, unit):
        image = nibabel.Nifti1Image(np.ones((2, 2, 2), np.uint8), np.diag([2.0, 2, 2, 1]))
        image.set_qform(np.diag(qform), 1, update_affine=False)
        image.header.set_xyzt_units(unit)
        image.to_filename(tmp_path / "a.nii")
        return told(open_image, tmp_path / "a.nii")[1]

    assert said([2, 2, 2, 1], "mm") == {}
    assert said([-2, 2, 2, 1], "mm") == {"forms-disagree": "warning"}
    assert said([2, 2, 2, 1], "meter") == said([2, 2, 2, 1], "micron") == {"voxel-size-unlikely": "warning"}


def test_spms_analyze_offset_is_applied(tmp_path):
    image = nibabel.Spm2AnalyzeImage(np.ones((2, 2, 2), np.int16), np.eye(4))
    image.to_filename(tmp_path / "a.hdr")
    raw = bytearray((tmp_path / "a.hdr").read_bytes())
    raw[112:120] = struct.pack("<2f", 2, 5)
    (tmp_path / "a.hdr").write_bytes(raw)
    assert (ds.load_image(tmp_path / "a.hdr").data == 7).all()


def test_par_slices_that_are_no_even_stack_are_refused(data, tmp_path):
    source = data / "formats/parrec/DTI.PAR"
    (tmp_path / "a.PAR").write_text(source.read_text().replace(" 77.61 ", " 83.61 "))
    (tmp_path / "a.REC").write_bytes(source.with_suffix(".REC").read_bytes())
    with pytest.raises(ds.InputError, match="unevenly spaced"):
        ds.load_series(tmp_path / "a.PAR")


def test_a_trk_with_no_voxel_order_gets_a_note_and_lies_where_nibabel_puts_it(tmp_path):
    ds.save_tracts(tracts_of(*LINES), path := tmp_path / "a.trk", reference=SMALL_GRID)
    assert told(ds.load_tracts, path)[1] == {}
    path.write_bytes((raw := path.read_bytes())[:948] + bytes(4) + raw[952:])
    tracts, said = told(ds.load_tracts, path)
    assert said == {"voxel-order-assumed": "note"}
    with pytest.warns(Warning, match="Voxel order"):
        np.testing.assert_allclose(tracts.points_mm, nibabel.streamlines.load(path).streamlines.get_data(), atol=1e-4)


def test_a_trk_whose_points_miss_its_grid_is_warned_of(tmp_path):
    ds.save_tracts(tracts_of(np.array(LINES[0]) - 200), path := tmp_path / "a.trk", reference=SMALL_GRID)
    assert told(ds.load_tracts, path)[1] == {"tracts-outside": "warning"}


def test_trx_arrays_start_where_the_zips_directory_implies(tmp_path):
    """Old readers find them so, and do not look at the local headers."""
    ds.save_tracts(tracts := tracts_of(*LINES), path := tmp_path / "a.trx")
    entry = zipfile.ZipFile(path).getinfo("positions.3.float32")
    start = entry.header_offset + 30 + len(entry.filename) + len(entry.extra)
    np.testing.assert_array_equal(np.fromfile(path, "<f4", 15, offset=start), tracts.points_mm.ravel())


def test_trx_names_that_would_clash_are_both_kept(tmp_path):
    plain = tracts_of(*LINES)
    values = {"a.b": np.float32([1, 2]), "a_b": np.float32([3, 4])}
    ds.save_tracts(ds.Tracts(plain.points_mm, plain.offsets, streamline_values=values), path := tmp_path / "a.trx")
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("groups/a_b.uint32", np.uint32([1]).tobytes())
    assert [each.tolist() for each in ds.load_tracts(path).streamline_values.values()] == [[1, 2], [3, 4], [0, 1]]
