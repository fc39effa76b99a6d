"""BIDS lets a file higher in the data set stand for all the scans whose names agree with its own."""

from pathlib import Path

from dmri_studio.io.files import stem

_LEVELS = 4  # dwi, the session, the subject, and the data set


def inherited(image: Path, wanted: str) -> list[Path]:
    """The files with the ending `wanted` that apply to a BIDS image, the most general first."""
    if not image.name.startswith("sub-"):
        return []
    *entities, suffix = stem(image).split("_")
    found: list[Path] = []
    for folder in image.absolute().parents[:_LEVELS]:
        named = [(each.name[: -len(wanted)].split("_"), each) for each in folder.glob(f"*{wanted}")]
        fitting = [(len(parts), each) for parts, each in named if parts[-1] == suffix and {*parts[:-1]} <= {*entities}]
        found = [each for _, each in sorted(fitting)] + found
        if (folder / "dataset_description.json").is_file():
            return found
    return []
