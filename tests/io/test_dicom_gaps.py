import shutil

import numpy as np
import pydicom
import pytest

import dmri_studio as ds
from dmri_studio.core.notices import collect_notices
from tests.io.dicom_files import ALL, SLICES, SPACING_MM, VOLUMES, write_classic, write_enhanced

WRITERS = {
    "by volume": write_classic,
    "by slice": lambda *given, **more: write_classic(*given, by_slice=True, **more),
    "enhanced": write_enhanced,
    "enhanced volumes": lambda *given: write_enhanced(*given, file_for_each_volume=True, Manufacturer="Siemens"),
}


def outcome(folder, **options):
    """The image, if it opens, and all that is said."""
    with collect_notices() as notices:
        try:
            image = ds.load_image(folder, **options)
        except ds.InputError as error:
            return None, str(error)
    return image, " ".join(each.text for each in notices if each.is_warning)


def kept(rule):
    return [each for each in ALL if rule(*each)]


@pytest.mark.parametrize("form", WRITERS)
def test_a_whole_series_opens_in_place_without_a_word(form, tmp_path):
    image, said = outcome(WRITERS[form](tmp_path, ALL))
    heights = image.grid.to_world(np.outer(range(SLICES), [0, 0, 1]))[:, 2]
    np.testing.assert_allclose(image.data[0, 0], 1 + heights[:, None] / SPACING_MM + 100 * np.arange(VOLUMES))
    assert not said


@pytest.mark.parametrize("form", WRITERS)
@pytest.mark.parametrize(
    "rule",
    [lambda v, s: s != 1, lambda v, s: s % 2 == 0, lambda v, s: v != s, lambda v, s: (v, s) != (3, 3)],
    ids=["in every volume", "every other", "another in each volume", "one"],
)
def test_a_series_that_lacks_inner_slices_is_refused(form, rule, tmp_path):
    # dcm2niix makes a second series of a volume that has fewer slices than the others.
    is_split = form == "enhanced volumes" and len(kept(rule)) % VOLUMES
    image, said = outcome(WRITERS[form](tmp_path, kept(rule)), series="7.1" if is_split else None)
    assert image is None
    assert "slice is missing" in said or "slices are missing" in said


@pytest.mark.parametrize(
    ("form", "lost", "at"),
    [(form, "volume", at) for form in WRITERS for at in (0, 3)]
    + [("by slice", "volume", 7), ("by volume", "slice", 0), ("by volume", "slice", 4), ("enhanced", "slice", 0)],
)
def test_losses_that_only_the_numbers_show_are_told(form, lost, at, tmp_path):
    assert (
        f"a {lost} is missing" in outcome(WRITERS[form](tmp_path, kept(lambda v, s: (v, s)[lost == "slice"] != at)))[1]
    )


def test_stated_counts_show_a_lost_last_volume(tmp_path):
    frames = kept(lambda v, s: v < VOLUMES - 1)
    for folder in (
        write_classic(tmp_path / "a", frames, ImagesInAcquisition=len(ALL)),
        write_enhanced(tmp_path / "b", frames, NumberOfTemporalPositions=VOLUMES),
    ):
        assert "a volume is missing" in outcome(folder)[1]


def test_uneven_slices_are_refused_but_rounded_positions_are_not(tmp_path):
    image, said = outcome(write_classic(tmp_path / "a", heights=[0, 3, 6, 10, 13]))
    assert image is None and "unevenly spaced, from 3 to 4 mm" in said
    image, said = outcome(write_classic(tmp_path / "b", heights=[0, 3, 6.01, 9, 12.01]))
    assert image.volume_count == VOLUMES and not said


def test_a_doubled_volume_never_counts_twice(tmp_path):
    image, said = outcome(write_enhanced(tmp_path / "a", sorted(ALL + kept(lambda v, s: v == 3))))
    assert image is None and "twice" in said
    shutil.copytree(write_classic(tmp_path / "b"), tmp_path / "b" / "again")
    assert outcome(tmp_path / "b")[0].volume_count == VOLUMES


def test_a_broken_series_does_not_spoil_another_visits_of_the_same_number(tmp_path):
    write_classic(tmp_path / "a", SeriesDescription="whole")
    later = {"SeriesInstanceUID": "1.2.5", "AcquisitionTime": "090807", "StudyDate": "20210101"}
    write_classic(tmp_path / "b", kept(lambda v, s: s != 2), SeriesDescription="broken", **later)
    image, said = outcome(tmp_path, series="whole")
    assert image.grid.shape[2] == SLICES and not said
    assert outcome(tmp_path, series="broken")[0] is None


def test_a_phase_series_is_not_read_as_a_scan(tmp_path):
    with pytest.raises(ds.InputError, match="is the phase image"):
        ds.load_series(write_classic(tmp_path, ImageType=["ORIGINAL", "PRIMARY", "P", "ND"]))


@pytest.mark.parametrize(
    ("name", "is_lost", "expected"),
    [
        ("philips-classic", lambda n: n < 48, "a slice is missing: it has 39 of the 40"),
        ("philips-classic", lambda n: n % 32 == 21, "a volume is missing: no image has direction number 5"),
        ("siemens-mosaic", lambda n: n == 9, "a volume is missing: no image has instance number 9"),
        ("siemens-mosaic", lambda n: n == 21, "a volume is missing: it has 20 of the 21"),
    ],
)
def test_real_series_with_files_lost(name, is_lost, expected, data, tmp_path):
    shutil.unpack_archive(data / "dicom" / f"{name}.tar.gz", tmp_path, filter="data")
    for path in [each for each in tmp_path.rglob("*.dcm") if is_lost(int(each.name[:4]))]:
        path.unlink()
    assert expected in outcome(tmp_path)[1]


def test_a_real_enhanced_file_with_a_slice_cut_out(data, tmp_path):
    file = pydicom.dcmread(data / "formats/parrec/DTI.dcm")
    file.PixelData, file.NumberOfFrames = file.pixel_array[:72].tobytes(), 72
    del file.PerFrameFunctionalGroupsSequence[72:]
    file.save_as(tmp_path / "cut.dcm")
    assert "it has 9 of the 10" in outcome(tmp_path)[1]


@pytest.mark.parametrize("name", ["siemens-mosaic", "philips-classic", "canon-enhanced"])
def test_whole_real_series_get_no_warning(name, data):
    image, said = outcome(data / "dicom" / f"{name}.tar.gz")
    assert image and not said
