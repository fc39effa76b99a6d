import io
import shutil
import tarfile
import zipfile

import pytest

import dmri_studio as ds
from dmri_studio.io import archives
from tests.io.test_image_formats import assert_same_in_the_world

REFERENCES = {
    "siemens-mosaic": "dicom/reference/siemens-mosaic",
    "philips-classic": "dicom/reference/WIP_dti_ax_601",
    "canon-enhanced": "orientations/oblique",
}


@pytest.mark.parametrize("name", REFERENCES)
def test_each_makers_dicom_gives_its_reference(name, data):
    series = ds.load_series(data / f"dicom/{name}.tar.gz")
    assert_same_in_the_world(series, ds.load_series(data / f"{REFERENCES[name]}.nii.gz"))
    assert series.acquisition["Manufacturer"].lower() in name


def test_a_folder_of_several_series_needs_a_choice(two_series):
    assert [each["series"] for each in ds.info(two_series)["series"]] == ["601", "8000"]
    with pytest.raises(ds.InputError, match=r"holds 2 series.*--series: 601: .*; 8000: "):
        ds.load_series(two_series)
    assert ds.load_series(two_series, series="8000").volume_count == 13
    with pytest.warns(ds.Notice, match="trace"):
        assert ds.load_series(two_series, series="dti_ax").volume_count == 16
    assert ds.load_series(next(two_series.rglob("8000.dcm"))).volume_count == 13


def test_a_zip_file_opens_like_its_folder(two_series, tmp_path):
    folder = two_series / "philips-classic"
    assert_same_in_the_world(
        ds.load_series(shutil.make_archive(tmp_path / "scan", "zip", folder)), ds.load_series(folder)
    )


def test_missing_slices_are_never_passed_over_in_silence(two_series):
    next((two_series / "philips-classic").rglob("*.dcm")).unlink()
    with pytest.raises(ds.InputError, match=r"philips-classic.*incomplete"):
        ds.load_series(two_series / "philips-classic")


def test_nothing_about_the_patient_reaches_the_study_or_the_report(two_series, tmp_path):
    folder = two_series / "canon-enhanced"
    ds.save_region(
        ds.Sphere(grid := ds.load_series(folder).grid, centre_mm=grid.centre_mm, radius_mm=9), tmp_path / "roi.nii"
    )
    results = ds.analyze(folder, tmp_path / "roi.nii")
    results.save(tmp_path / "study.dmri")
    results.report(tmp_path / "report.html")
    shutil.rmtree(two_series)
    assert ds.open_study(tmp_path / "study.dmri")["series_8000_DTI_PA-ALL_20d"].volume_count == 13
    written = zipfile.ZipFile(tmp_path / "study.dmri").read("study.json") + (tmp_path / "report.html").read_bytes()
    assert not any(secret in written for secret in (b"Volunteer", b"SAMPLE001", b"1990-01-01", b"19900101"))


def test_archives_cannot_write_outside_or_unpack_without_bound(tmp_path, monkeypatch):
    with tarfile.open(path := tmp_path / "bad.tar", "w") as archive:
        for name in ("../escaped", str(tmp_path / "absolute")):
            (member := tarfile.TarInfo(name)).size = 3
            archive.addfile(member, io.BytesIO(b"abc"))
        (link := tarfile.TarInfo("link")).type, link.linkname = tarfile.SYMTYPE, str(tmp_path)
        archive.addfile(link)
    (inner := tmp_path / "inner").mkdir()
    archives.unpack(path, inner)
    assert sorted(each.name for each in tmp_path.rglob("*")) == ["000000.dcm", "000001.dcm", "bad.tar", "inner"]
    with pytest.raises(ds.InputError, match=r"bad\.tar"):
        ds.load_series(path)

    monkeypatch.setattr(archives, "_ALWAYS_BYTES", 2**20)
    with zipfile.ZipFile(path := tmp_path / "padded.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("zeros", bytes(2**24))
    with pytest.raises(ds.InputError, match=r"padded\.zip unpacks to more than"):
        ds.load_series(path)
