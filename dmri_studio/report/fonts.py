"""Finding fonts for the letters that DejaVu Sans lacks. That one comes with Matplotlib, so every computer has it."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

from dmri_studio.core.text import letters_in

USUAL = "DejaVu Sans"


class Fonts(NamedTuple):
    """`files` are those of the families to fall back on, in order. No font has the letters that are `missing`."""

    files: Mapping[str, Path]
    missing: str

    @property
    def families(self) -> list[str]:
        return [USUAL, *self.files]


def usual_folder() -> Path:
    import matplotlib

    return Path(matplotlib.get_data_path()) / "fonts" / "ttf"


def fonts_for(texts: Iterable[str]) -> Fonts:
    letters = frozenset(letters_in("".join(texts)))
    return _search(letters - _covered(usual_folder() / "DejaVuSans.ttf", letters)[1])


def installed() -> list[Path]:
    """Not from Matplotlib's stored list, which would never learn of a font that was installed on our advice."""
    from matplotlib.font_manager import findSystemFonts

    # A last resort has a box for every letter.
    return [Path(each) for each in findSystemFonts() if "lastresort" not in Path(each).name.lower()]


@cache
def _search(wanted: frozenset[str]) -> Fonts:
    offers = [(*_covered(path, wanted), path) for path in (sorted(installed(), key=_plainness) if wanted else ())]
    files: dict[str, Path] = {}
    # The font with the most letters first, so that a word is not pieced together from several.
    while wanted and offers:
        family, letters, path = max(offers, key=lambda offer: len(offer[1] & wanted))
        if not letters & wanted:
            break
        offers = [offer for offer in offers if offer[0] != family]
        if family != USUAL:
            files[family], wanted = path, wanted - letters
    return Fonts(files, "".join(sorted(wanted)))


def _plainness(path: Path) -> tuple[bool, bool, str]:
    name = path.stem.lower()
    return any(word in name for word in ("bold", "italic", "oblique", "light", "thin")), "sans" not in name, name


def _covered(path: Path, letters: frozenset[str]) -> tuple[str, frozenset[str]]:
    """The font's family, and which of the letters it can draw at any size."""
    from matplotlib.ft2font import FT2Font

    with suppress(OSError, RuntimeError, ValueError, TypeError):
        if (font := FT2Font(str(path))).scalable:
            return font.family_name, frozenset(each for each in letters if font.get_char_index(ord(each)))
    return "", frozenset()


@cache
def lend_to_matplotlib(path: Path) -> None:
    from matplotlib.font_manager import fontManager

    fontManager.addfont(path)
