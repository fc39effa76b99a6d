import gzip

import nibabel
import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import dmri_studio as ds
from dmri_studio.io.numbers import read_number_rows
from dmri_studio.io.tables import save_workbook
from tests.support import GRIDS, SMALL_GRID, ball, bundle_series, tracts_of, write_scan


@pytest.mark.parametrize("grid", GRIDS.values(), ids=GRIDS)
def test_mrtrix_reads_our_gradients_in_world_axes_and_we_read_its(grid, mrtrix, tmp_path):
    series = bundle_series(grid)
    path = write_scan(series, tmp_path)
    fsl = ("-fslgrad", tmp_path / "dwi.bvec", tmp_path / "dwi.bval")
    mrtrix("mrinfo", path, *fsl, "-export_grad_mrtrix", tmp_path / "theirs.b")
    np.testing.assert_allclose(np.loadtxt(tmp_path / "theirs.b")[:, :3], series.gradients.directions, atol=1e-5)
    for read in (ds.load_series(path), ds.load_series(path, grad=tmp_path / "theirs.b")):
        np.testing.assert_allclose(read.gradients.directions, series.gradients.directions, atol=1e-5)
        np.testing.assert_array_equal(read.stored, series.stored)


@pytest.mark.parametrize("name", ["map.nii", "карта 1.nii.gz"])
def test_nibabel_reads_our_images(name, tmp_path):
    data = np.random.default_rng(0).normal(size=(*SMALL_GRID.shape, 2))
    ds.save_image(ds.Image(data, SMALL_GRID), tmp_path / name)
    image = nibabel.load(tmp_path / name)
    assert image.get_data_dtype() == np.float32
    np.testing.assert_allclose(image.get_fdata(), data, rtol=1e-6)
    np.testing.assert_allclose([image.get_sform(), image.get_qform()], [SMALL_GRID.voxel_to_world] * 2, atol=1e-4)


def test_scaled_big_endian_images_are_read(tmp_path):
    header = nibabel.Nifti1Header(endianness=">")
    header.set_data_dtype(">i2")
    data = np.random.default_rng(0).uniform(-5, 900, SMALL_GRID.shape)
    nibabel.save(nibabel.Nifti1Image(data, SMALL_GRID.voxel_to_world, header), tmp_path / "map.nii.gz")
    np.testing.assert_allclose(ds.load_image(tmp_path / "map.nii.gz").data, data, atol=0.01)


@pytest.mark.parametrize("damage", ["cut", "cut-inside", "empty", "text"])
def test_damaged_images_are_named(damage, scan):
    whole = scan.read_bytes()
    inside = gzip.compress(gzip.decompress(whole)[:-1000])
    scan.write_bytes({"cut": whole[:-1000], "cut-inside": inside, "empty": b"", "text": b"hello"}[damage])
    with pytest.raises(ds.InputError, match=r"dwi\.nii\.gz"):
        ds.load_series(scan)


@pytest.mark.parametrize(("source", "left_out", "b"), [(0, (), 0), (5, (31,), 1000)])
def test_a_zero_vector_with_a_high_b_is_judged_by_its_brightness(source, left_out, b, tmp_path):
    series = bundle_series(SMALL_GRID)
    table = ds.Gradients([*series.gradients.b_values, 1000], [*series.gradients.directions, (0, 0, 0)])
    path = write_scan(ds.Series(series.stored[..., [*range(31), source]], SMALL_GRID, table), tmp_path)
    with pytest.warns(ds.Notice, match="Volume 32"):
        read = ds.load_series(path)
    assert (read.left_out, read.gradients.b_values[-1]) == (left_out, b)


@given(
    rows=st.lists(st.lists(st.floats(-3000, 3000).map(lambda x: round(x, 4)), min_size=3, max_size=3), min_size=2),
    style=st.sampled_from([(" ", "."), ("\t", "."), (",", "."), (", ", "."), (";", ","), ("\t", ","), ("  ", ",")]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    heading=st.sampled_from([[], ["# µ made by a scanner, 2020"], ["x y z"]]),
)
def test_number_tables_read_alike_however_they_are_saved(rows, style, line_end, encoding, heading, home):
    lines = [style[0].join(f"{value:.4f}".replace(".", style[1]) for value in row) for row in rows]
    (home / "table").write_bytes(line_end.join([*heading, *lines, ""]).encode(encoding))
    assert read_number_rows(home / "table") == rows


@pytest.mark.parametrize("ending", [".tck", ".trk"])
@pytest.mark.parametrize("grid", GRIDS.values(), ids=GRIDS)
def test_tracts_round_trip_and_nibabel_agrees(grid, ending, tmp_path):
    random = np.random.default_rng(0)
    tracts = tracts_of(*(random.uniform(-20, 20, (count, 3)) for count in (2, 9, 1, 40)))
    ds.save_tracts(tracts, path := tmp_path / f"tracts{ending}", reference=grid)
    for lines in (ds.load_tracts(path), nibabel.streamlines.load(path).streamlines):
        assert [len(line) for line in lines] == [2, 9, 1, 40]
        np.testing.assert_allclose(np.vstack(list(lines)), tracts.points_mm, atol=1e-3)
    path.write_bytes(path.read_bytes()[:-30])
    with pytest.raises(ds.InputError, match="cut off"):
        ds.load_tracts(path)


def test_trk_keeps_the_values_of_fast_marching(tmp_path):
    fit = ds.fit_tensor(bundle_series(SMALL_GRID))
    tracts = ds.track(fit, ball(SMALL_GRID, (0, 0, 0), 4), method="advanced-fast-marching")
    ds.save_tracts(tracts, tmp_path / "paths.trk", reference=SMALL_GRID)
    read = ds.load_tracts(tmp_path / "paths.trk")
    for name in ("alignment", "connectivity"):
        np.testing.assert_allclose(read.streamline_values[name], tracts.streamline_values[name], rtol=1e-6)
    np.testing.assert_array_equal(read.point_values["alignment"], tracts.point_values["alignment"])


def test_label_images_round_trip(tmp_path):
    regions = [ball(SMALL_GRID, (x, 0, 0), 5) for x in (-10, 10)]
    ds.save_labels(regions, tmp_path / "labels.nii.gz")
    read = ds.load_labels(tmp_path / "labels.nii.gz")
    assert list(read) == [1, 2]
    np.testing.assert_array_equal([each.mask for each in read.values()], [each.mask for each in regions])


def test_names_never_become_formulas(tmp_path):
    table = ds.Table(("region", "mean"), ({"region": "=1+1", "mean": -0.5},))
    ds.save_table(table, tmp_path / "table.csv")
    save_workbook({"Table": table}, tmp_path / "table.xlsx")
    assert (tmp_path / "table.csv").read_text() == "region,mean\n'=1+1,-0.5\n"
    cell = openpyxl.load_workbook(tmp_path / "table.xlsx")["Table"]["A2"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")
