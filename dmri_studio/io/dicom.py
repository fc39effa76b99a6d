"""DICOM, through dcm2niix."""

import hashlib
import json
import subprocess
import time
from contextlib import suppress
from pathlib import Path

import numpy as np

from dmri_studio.core.errors import InputError
from dmri_studio.core.jobs import progress
from dmri_studio.core.notices import Cure, collect_notices, warn
from dmri_studio.io.dicom_checks import Fault, fault_of, repeats_a_frame
from dmri_studio.io.dicom_frames import Frame, frames_by_series
from dmri_studio.io.image_file import ImageFile
from dmri_studio.io.image_formats import open_image

_PATIENCE_SECONDS = 1800
_NO_DICOM = 2  # dcm2niix's exit code
# Its own warnings name the patient's folders, so only these are passed on, in our words.
_WARNINGS = {
    "missing images": "Some DICOM images seem to be missing. Check that the folder was copied whole.",
    "not large enough": "A DICOM file is cut off, and was left out. Copy it again.",
}
# Beside the converted images: where they came from, so that only a series that is chosen need be checked.
_SOURCE = "source"
# dcm2niix's ending for a copy of uneven slices that it has resampled.
_EVENED = "_Eq_1"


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
    images = [image for image in images if image.with_stem(image.stem + _EVENED) not in images]
    if not images and code == _NO_DICOM:
        raise InputError(
            f"{name} holds no DICOM images that can be read. Choose the folder that the scanner exported, "
            "or unpack an archive of other files first."
        )
    if code < 0 or not any(map(_opens, images)):
        for (number, _), frames in frames_by_series(source, depth).items():
            if (fault := fault_of(frames)) and fault.kind != "doubtful":
                raise _refusal(f"DICOM series {number} of {name}", fault)
        raise InputError(f"The DICOM files of {name} are incomplete or damaged. Copy or export them again.")
    said = log.read_text(errors="replace").lower()
    for sign, notice in _WARNINGS.items():
        if sign in said:
            warn("dicom-incomplete", notice)
    if code:
        warn("dicom-unread", "Some of the DICOM series could not be read. Check that they were copied whole.")
    (target / _SOURCE).write_text(json.dumps([str(source.absolute()), depth, name]))
    return images


def _opens(image: Path) -> bool:
    with suppress(InputError), collect_notices():
        return bool(open_image(image))
    return False


def check_whole(image: Path) -> None:
    """Refuse a series from `convert` whose slices are not all in place, and warn of lost volumes."""
    source, depth, name = json.loads(image.with_name(_SOURCE).read_text())
    if not (number := image.stem.split("_")[1]).isdigit():
        return
    with collect_notices():
        file = open_image(image)
        volumes = open_image(with_trace(image)).volume_count if with_trace(image).exists() else file.volume_count
    namesakes = _made_from(image, list(frames_by_series(Path(source), depth, int(number)).values()))
    faults = [fault_of(frames, file.grid, volumes) for frames in namesakes]
    if not any(faults) and any(map(repeats_a_frame, namesakes)):
        faults = [_doubled_slice(file)]
    if not (fault := next(filter(None, faults), None)):
        return
    if fault.kind == "uneven" and image.stem.endswith(_EVENED):
        warn("dicom-resampled", f"DICOM series {number} was resampled, as {fault.text}.")
    elif fault.kind != "doubtful" and all(faults):
        raise _refusal(f"DICOM series {number} of {name}", fault)
    else:
        # Notices are saved, so they do not name the folder, which may name the patient.
        which = "one of the DICOM series numbered" if len(namesakes) > 1 else "DICOM series"
        warn("dicom-incomplete", f"In {which} {number}, {fault.text}.", Cure("Check that it was copied whole."))


def _doubled_slice(file: ImageFile) -> Fault | None:
    stored = file.read_stored()
    pictures = (stored[:, :, cut, volume] for cut, volume in np.ndindex(stored.shape[2:]))
    digests = [hashlib.sha256(each.tobytes()).digest() for each in pictures if each.any()]
    return Fault("doubled", "some of its slices or volumes are there twice") if len({*digests}) < len(digests) else None


def _made_from(image: Path, namesakes: list[list[Frame]]) -> list[list[Frame]]:
    """Two visits may each have a series of this number. Their descriptions and times of day tell them apart."""
    with suppress(OSError, ValueError, KeyError):
        sidecar = json.loads(image.with_suffix(".json").read_text(errors="replace"))
        namesakes = [each for each in namesakes if each[0].description == sidecar.get("SeriesDescription")] or namesakes
        time_of_day = "".join(f"{int(float(each)):02d}" for each in sidecar["AcquisitionTime"].split(":"))
        return [each for each in namesakes if any(frame.time.startswith(time_of_day) for frame in each)] or namesakes
    return namesakes


def _refusal(series: str, fault: Fault) -> InputError:
    if fault.kind == "doubled":
        return InputError(
            f"{series} cannot be opened, as {fault.text}. Keep one copy of each file, or export it again."
        )
    if fault.kind == "uneven":
        return InputError(f"{series} is not one volume, as {fault.text}. Export each stack as a series of its own.")
    return InputError(f"{series} is incomplete, as {fault.text}. Copy or export it again.")
