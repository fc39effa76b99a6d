"""DICOM, through dcm2niix."""

import subprocess
import time
from contextlib import suppress
from pathlib import Path

from dmri_studio.core.errors import InputError
from dmri_studio.core.jobs import progress
from dmri_studio.core.notices import warn

_PATIENCE_SECONDS = 1800
_NO_DICOM = 2  # dcm2niix's exit code
# Its own warnings name the patient's folders, so only these are passed on, in our words.
_WARNINGS = {
    "missing images": "Some DICOM images seem to be missing. Check that the folder was copied whole.",
    "interslice distance varies": "The slices of a DICOM series are unevenly spaced, so some may be missing.",
    "not large enough": "A DICOM file is cut off, and was left out. Copy it again.",
}


def is_dicom(path: Path) -> bool:
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return file.read(132)[128:] == b"DICM" or path.suffix.lower() in (".dcm", ".ima")
    return False


def with_trace(image: Path) -> Path:
    """Where dcm2niix takes a trace image out of a series, it leaves the whole series here."""
    return image.with_name(f"{image.stem}_ADC.nii")


def convert(source: Path, target: Path, name: str, *, depth: int = 9) -> list[Path]:
    """Every series in the folder `source`, as NIfTI files in `target`. Messages call the source `name`."""
    import dcm2niix

    options = ["-g", "i", "-z", "n", "-b", "y", "-ba", "y", "-c", "", "-d", str(depth), "-f", "series_%s_%d"]
    log, started = target / "log", time.monotonic()
    with log.open("wb") as output:
        process = subprocess.Popen(
            [dcm2niix.bin, *options, "-o", target, source.absolute()],
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
        try:
            while process.poll() is None and (elapsed := time.monotonic() - started) < _PATIENCE_SECONDS:
                progress("Reading DICOM files", elapsed / (elapsed + 5))
                with suppress(subprocess.TimeoutExpired):
                    process.wait(0.05)
        finally:
            process.kill()
            code = process.wait()
    images = list(target.glob("*.nii"))
    images = [image for image in images if image not in map(with_trace, images)]
    if not images and code == _NO_DICOM:
        raise InputError(
            f"{name} holds no DICOM images that can be read. Choose the folder that the scanner exported, "
            "or unpack an archive of other files first."
        )
    if not images or code < 0:
        raise InputError(f"The DICOM files of {name} are incomplete or damaged. Copy or export them again.")
    said = log.read_text(errors="replace").lower()
    for sign, notice in _WARNINGS.items():
        if sign in said:
            warn("dicom-incomplete", notice)
    if code:
        warn("dicom-unread", "Some of the DICOM series could not be read. Check that they were copied whole.")
    return images
