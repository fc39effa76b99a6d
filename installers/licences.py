"""The licences of all that a bundle holds, from the packages' own files."""

import re
import sys
import sysconfig
import tomllib
from importlib import metadata
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from installers.bootstrap import ROOT

_NOTICE = re.compile(r"licen[cs]e|copying|copyright|notice", re.IGNORECASE)
_PREFACE = """dMRI Studio is under the MIT licence. This bundle also holds the software below, each under its own terms.

Qt, PySide6 and Shiboken6 are used under the GNU Lesser General Public License, version 3. They are unchanged shared
libraries in this folder, and you may replace them. Their source is at https://download.qt.io/.
"""
# A Linux bundle holds these system libraries for Python's sake. Debian keeps their terms in these folders.
_SYSTEM = ("libffi*", "libssl[0-9]*", "libsqlite3-0", "libbz2-1.0", "liblzma5")


def runtime_distributions() -> list[str]:
    waiting = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["dependencies"]
    found: set[str] = set()
    while waiting:
        wanted = Requirement(waiting.pop())
        name = canonicalize_name(wanted.name)
        if name not in found and (not wanted.marker or wanted.marker.evaluate({"extra": ""})):
            found.add(name)
            waiting += metadata.requires(name) or []
    return sorted(found)


def _terms_of(name: str) -> tuple[str, list[str]]:
    package = metadata.distribution(name)
    about = package.metadata
    files = [
        Path(str(each.locate()))
        for each in package.files or ()
        if (_NOTICE.search(each.name) or "licenses" in each.parts) and each.suffix not in (".py", ".pyc", ".pyi", ".so")
    ]
    stated = about.get_all("License-Expression") or about.get_all("License") or []
    stated += [each for each in about.get_all("Classifier", []) if each.startswith("License")]
    return f"{about['Name']} {package.version}", [*stated, *(each.read_text("utf-8", "replace") for each in files)]


def third_party_licences() -> str:
    sections = dict(map(_terms_of, runtime_distributions()))
    places = (Path(sysconfig.get_path("stdlib"), "LICENSE.txt"), Path(sys.base_prefix, "LICENSE.txt"))
    others = {"Python": places, "Other terms": sorted((ROOT / "installers" / "terms").iterdir())}
    others["System libraries"] = [each for name in _SYSTEM for each in Path("/usr/share/doc").glob(f"{name}/copyright")]
    for title, paths in others.items():
        sections[title] = [each.read_text("utf-8", "replace") for each in paths if each.exists()]
    parts = (
        f"{'=' * 100}\n{title}\n\n" + "\n\n".join(dict.fromkeys(texts)) for title, texts in sections.items() if texts
    )
    return "\n\n".join([_PREFACE, *parts])
