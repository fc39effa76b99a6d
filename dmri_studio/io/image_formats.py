"""Image files, chosen by their ending."""

from dataclasses import replace
from importlib import import_module
from pathlib import Path

from dmri_studio.core.arrays import Array
from dmri_studio.core.errors import InputError
from dmri_studio.io.files import PathLike, ending, existing_file, parsing, stem
from dmri_studio.io.image_file import ImageFile, Stored

_FORMATS = {
    "nifti": ("a NIfTI image", (".nii.gz", ".nii", ".hdr", ".img", ".hdr.gz", ".img.gz")),
    "nrrd": ("a NRRD image", (".nrrd", ".nhdr")),
    "mif": ("an MRtrix image", (".mif", ".mif.gz", ".mih")),
    "parrec": ("a PAR/REC image", (".par", ".rec")),
}
_MODULES = {each: module for module, (_, endings) in _FORMATS.items() for each in endings}
READABLE = tuple(_MODULES)
WRITABLE = (".nii.gz", ".nii", ".nrrd", ".nhdr", ".mif", ".mif.gz", ".hdr")


def open_image(path: PathLike) -> ImageFile:
    path = existing_file(path)
    if not (module := _MODULES.get(ending(path))):
        raise InputError(
            f"{path.name} is not a kind of image that dMRI Studio opens. Choose NIfTI (.nii, .nii.gz, .hdr), "
            "NRRD (.nrrd, .nhdr), MRtrix (.mif), PAR/REC, or a folder of DICOM files."
        )
    reader = import_module(f"dmri_studio.io.{module}")
    with parsing(path, _FORMATS[module][0]):
        file: ImageFile = reader.read(path)

    def read_stored() -> Array:
        with parsing(path, _FORMATS[module][0]):
            return file.read_stored()

    return replace(file, read_stored=read_stored)


def write_image(path: PathLike, image: Stored) -> None:
    if ending(path) not in WRITABLE:
        raise InputError(f"{Path(path).name} cannot be written as an image. End its name in {', '.join(WRITABLE)}.")
    import_module(f"dmri_studio.io.{_MODULES[ending(path)]}").write(Path(path), image)


def files_written(path: Path, *, series: bool) -> list[Path]:
    """`path`, and what is written beside it."""
    beside = {".hdr": [".img"], ".nhdr": [".raw.gz"]}.get(ending(path), []) + [".bval", ".bvec", ".json"] * series
    return [path, *(path.with_name(stem(path) + each) for each in beside)]
