import json

import nibabel
import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import dmri_studio as ds
from dmri_studio.io.numbers import read_number_rows
from dmri_studio.io.sidecar import read_sidecar
from dmri_studio.io.tables import save_workbook
from tests.support import GRIDS, SMALL_GRID, ball, bundle_series, gradients, series_of, write_scan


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


@pytest.mark.parametrize(("source", "left_out", "b"), [(0, (), 0), (5, (31,), 1000)])
def test_a_zero_vector_with_a_high_b_is_judged_by_its_brightness(source, left_out, b, tmp_path):
    series = bundle_series(SMALL_GRID)
    table = ds.Gradients([*series.gradients.b_values, 1000], [*series.gradients.directions, (0, 0, 0)])
    path = write_scan(ds.Series(series.stored[..., [*range(31), source]], SMALL_GRID, table), tmp_path)
    with pytest.warns(ds.Notice, match="Volume 32"):
        read = ds.load_series(path)
    assert (read.left_out, read.gradients.b_values[-1]) == (left_out, b)
    overruled = ds.load_series(path, zero_vectors="baseline" if left_out else "trace", leave_out=[2])
    assert overruled.left_out == ((1,) if left_out else (1, 31))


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


@pytest.mark.parametrize("text", ["0,1,2\nNA,0.5,1\n0,-1,0", '"NA","0,5","1"\n"0","-1,0","0"', "nan 0.5 1\ny = 0 -1 0"])
def test_tables_from_pandas_spreadsheets_and_r(text, tmp_path):
    (tmp_path / "table").write_text(text)
    np.testing.assert_array_equal(read_number_rows(tmp_path / "table"), [[np.nan, 0.5, 1], [0, -1, 0]])


def camino(table, vectors):
    strength = np.sqrt(table.b_values * 1e6 / (0.04 - 0.02 / 3)) / (2.6752218744e8 * 0.02)
    return np.column_stack([vectors, strength, np.tile([0.04, 0.02, 0.08], (len(table), 1))])


TABLES = {
    "columns": lambda t, v: {"bval": t.b_values[:, None], "bvec": v},
    "numbered": lambda t, v: {"bval": t.b_values[None], "bvec": np.column_stack([range(len(v)), v])},
    "NaN at b=0": lambda t, v: {"bval": t.b_values[None], "bvec": np.where(v.any(axis=1), v.T, np.nan)},
    "not of unit length": lambda t, v: {"bval": t.b_values[None], "bvec": v.T * 100},
    "s/m²": lambda t, v: {"bval": t.b_values[None] * 1e6, "bvec": v.T},
    "shells by length": lambda t, v: {
        "bval": [np.where(t.b_values, 1000, 0)],
        "bvec": v.T * np.sqrt(t.b_values / 1000),
    },
    "MRtrix": lambda t, v: {"grad": np.column_stack([t.directions, t.b_values])},
    "b first, in rows": lambda t, v: {"grad": np.column_stack([t.b_values, t.directions]).T},
    "Camino b-vectors": lambda t, v: {"scheme": np.column_stack([v, t.b_values * 1e6])},
    "Camino pulses": lambda t, v: {"scheme": camino(t, v)},
}


@pytest.mark.parametrize("style", TABLES)
def test_every_way_of_writing_a_table_gives_the_same_gradients(style, tmp_path):
    table = ds.Gradients([0] + [500] * 10 + [1000] * 20, gradients().directions)
    path = write_scan(series_of(np.eye(3) * 1e-3, GRIDS["sagittal"], table), tmp_path)
    files = TABLES[style](table, np.loadtxt(tmp_path / "dwi.bvec").T)
    for kind, rows in files.items():
        np.savetxt(tmp_path / kind, rows, header="VERSION: STEJSKALTANNER" * (kind == "scheme"), comments="")
    read = ds.load_series(path, **{kind: tmp_path / kind for kind in files}).gradients
    np.testing.assert_allclose(read.b_values, table.b_values, rtol=1e-5)
    np.testing.assert_allclose(read.directions, table.directions, atol=1e-6)


@given(
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    indent=st.sampled_from([None, 2, "\t"]),
    by_hand=st.booleans(),
    echo=st.sampled_from([0.08, "0.08", "0,08"]),
    others=st.dictionaries(
        st.sampled_from(["PatientName", "PatientID", "x"]), st.sampled_from(["Müller", 7, [1], None])
    ),
)
def test_sidecars_read_alike_and_give_nothing_about_the_patient(encoding, indent, echo, others, by_hand, home):
    text = json.dumps(others | {"EchoTime": echo, "Manufacturer": "GE"}, indent=indent, ensure_ascii=False)
    text = f"// by hand\n{text[:-1]},}}" if by_hand else text
    (home / "dwi.json").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert read_sidecar(home / "dwi.nii") == {"EchoTime": 0.08, "Manufacturer": "GE"}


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
