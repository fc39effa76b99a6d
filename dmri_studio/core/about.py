"""The product's name and version, and where its files live."""

import os
import sys
from pathlib import Path

NAME = "dMRI Studio"
VERSION = "0.3.0.dev0"
DISCLAIMER = "For research use only. dMRI Studio is not a medical device."

PACKAGE_FOLDER = Path(__file__).resolve().parent.parent
FROZEN = bool(getattr(sys, "frozen", False))


def resource(name: str) -> Path:
    """A file of `resources/`, which a wheel carries inside the package."""
    installed = PACKAGE_FOLDER / "_resources"
    return (installed if installed.is_dir() else PACKAGE_FOLDER.parent / "resources") / name


def manual_folder() -> Path:
    installed = PACKAGE_FOLDER / "_manual"
    return installed if installed.is_dir() else PACKAGE_FOLDER.parent / "docs"


def user_folder() -> Path:
    """Where settings, recovery files and the kernel cache of a read-only install are kept."""
    if chosen := os.environ.get("DMRI_STUDIO_HOME"):
        return Path(chosen)
    import platformdirs

    return platformdirs.user_data_path("dmri-studio", appauthor=False)
