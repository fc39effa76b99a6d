import ismrmrd
import numpy as np
import pytest

import dmri_studio as ds
from dmri_studio.core.notices import collect_notices

SIZE = 4
KSPACE = np.random.default_rng(0).normal(size=(SIZE, SIZE, 3, 2, 2, 2)).astype(np.float32).view(np.complex64)[..., 0]


def line(row, cut=0, volume=0, *, height=None, pad=0, flag=0, user=0, **counters):
    """`cut` and `volume` say which values it holds, and `counters` what it claims."""
    samples = np.pad(KSPACE[:, row, cut, :, volume].T, ((0, 0), (pad, 2 * pad)), constant_values=99)
    record = ismrmrd.Acquisition.from_array(
        samples, center_sample=SIZE // 2 + pad, discard_pre=pad, discard_post=2 * pad
    )
    record.read_dir[0] = record.phase_dir[1] = record.slice_dir[2] = 1
    record.position[2] = 5 * cut if height is None else height
    record.idx.user[1] = user
    for name, value in ({"kspace_encode_step_1": row} | counters).items():
        setattr(record.idx, name, value)
    if flag:
        record.set_flag(flag)
    return record


@pytest.fixture
def read(tmp_path):
    def read(lines, *, partitions=1, encoding="", more=""):
        size = f"<x>{SIZE}</x><y>{SIZE}</y><z>{partitions}</z>"
        space = f"<matrixSize>{size}</matrixSize><fieldOfView_mm>{size}</fieldOfView_mm>"
        spaces = f"<encodedSpace>{space}</encodedSpace><reconSpace>{space}</reconSpace>"
        body = f"<encoding>{spaces}<trajectory>cartesian</trajectory>{encoding}</encoding>{more}"
        (path := tmp_path / "raw.h5").unlink(missing_ok=True)
        with ismrmrd.Dataset(path) as file:
            file.write_xml_header(f'<ismrmrdHeader xmlns="http://www.ismrm.org/ISMRMRD">{body}</ismrmrdHeader>')
            for each in lines:
                file.append_acquisition(each)
        with collect_notices() as notices:
            return ds.load_coils(path), [each.code for each in notices]

    return read


ROWS = range(SIZE)
NO_IMAGE = [
    name for name in dir(ismrmrd) if name.startswith("ACQ_IS_") and "PARALLEL" not in name and "REV" not in name
]


def test_only_lines_of_the_image_reach_it(read):
    assert "ACQ_IS_PHASE_STABILIZATION" in NO_IMAGE
    others = [line(1, 1, height=0, flag=getattr(ismrmrd, name)) for name in NO_IMAGE]
    coils, said = read([line(row, flag=ismrmrd.ACQ_LAST_IN_SLICE) for row in ROWS] + others)
    np.testing.assert_array_equal(coils.data, KSPACE[:, :, :1, :, :1])
    assert not said


def test_samples_to_discard_are_discarded(read):
    np.testing.assert_array_equal(read([line(row, pad=2) for row in ROWS])[0].data, KSPACE[:, :, :1, :, :1])


@pytest.mark.parametrize(
    ("counter", "is_named"), [("average", True), ("segment", True), ("user", True), ("user", False)]
)
def test_diffusion_volumes_are_never_averaged(counter, is_named, read):
    named = f"<sequenceParameters><diffusionDimension>{counter}</diffusionDimension></sequenceParameters>"
    lines = [line(row, 0, volume, **{counter: volume}) for row in ROWS for volume in (0, 1)]
    coils, said = read(lines, more=named.replace("user", "user_1") * is_named)
    np.testing.assert_array_equal(coils.data, KSPACE[:, :, :1])
    assert said == ["volumes-by-counter"] * (not is_named)


def test_averages_are_averaged_whatever_the_users_counters_hold(read):
    coils, said = read([line(row, 0, n, average=n, user=row + n) for row in ROWS for n in (0, 1)])
    np.testing.assert_allclose(coils.data[..., 0], KSPACE[:, :, :1].mean(axis=4), rtol=1e-6)
    assert not said


def test_interleaved_slices_are_put_where_they_lie(read):
    coils, _ = read([line(row, cut, slice=number) for row in ROWS for number, cut in enumerate((0, 2, 1))])
    np.testing.assert_array_equal(coils.data, KSPACE[..., :1])
    assert coils.voxel_to_world[2].tolist() == [0, 0, 5, 0]


def test_the_centre_of_the_partitions_is_the_stated_one(read):
    limits = "<encodingLimits><kspace_encoding_step_2><center>1</center></kspace_encoding_step_2></encodingLimits>"
    lines = [line(row, cut, height=0, kspace_encode_step_2=cut) for row in ROWS for cut in range(3)]
    np.testing.assert_array_equal(read(lines, partitions=4, encoding=limits)[0].data[:, :, 1:], KSPACE[..., :1])


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ([line(0, slice=n, height=5 * n) for n in (0, 1, 3)], "a slice is missing"),
        ([line(0, slice=n, height=0) for n in (0, 1, 3)], "a slice is missing"),
        ([line(0, slice=n, height=at) for n, at in enumerate((0, 5, 12))], "unevenly spaced"),
        ([line(0), line(0, 1, slice=1), line(0, repetition=1)], "missing from some volumes"),
        ([line(0, flag=ismrmrd.ACQ_COMPRESSION1)], "compressed"),
        ([line(0, flag=ismrmrd.ACQ_IS_NOISE_MEASUREMENT)], "no lines of an image"),
    ],
)
def test_what_makes_no_one_image_is_refused(lines, words, read):
    with pytest.raises(ds.InputError, match=words):
        read(lines)
