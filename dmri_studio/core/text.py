"""Text from people and their files, made ready to be shown."""

import re
import unicodedata

from dmri_studio.core.notices import Cure, Notice

STAND_IN = "\ufffd"
# Python holds a byte of a file's name that is no letter as half of a surrogate pair, which no encoding takes.
_NO_LETTER = re.compile("[\ud800-\udfff\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ufffe\uffff]")

_MOST_NAMED = 8
_HAN = "Chinese or Japanese"
_EAST_ASIAN = (_HAN, "Hiragana", "Katakana", "Hangul", "Bopomofo")

_LEFT_TO_RIGHT = "\u200e"
_LEFTWARD = "\u0590-\u08ff\ufb1d-\ufdff\ufe70-\ufefc\U00010800-\U00010fff\U0001e800-\U0001efff"
_WORD = rf"[{_LEFTWARD}][{_LEFTWARD}\u200c\u200d]*+"
# A name goes on over spaces, hyphens, whole numbers and brackets, but not over the signs that we put between names.
_COUNT = r"[ _-]*\d++(?![.,]\d|\w| ?[±%])"  # As in "Group 2", but no measured value.
_NAME = re.compile(rf"{_WORD}(?:[ _./'\"-]*{_WORD}|{_COUNT}| ?\([{_LEFTWARD}\d ]+\))*")


def with_stand_ins(text: str) -> str:
    """Fit to be encoded: what is no letter becomes �."""
    return _NO_LETTER.sub(STAND_IN, text)


def letters_in(text: str) -> set[str]:
    """Those beyond ASCII that need a shape: no spaces, and no marks that only steer others."""
    return {
        each
        for each in set(text)
        if not each.isascii()
        and unicodedata.category(each) not in ("Cc", "Cf", "Cs", "Zs", "Zl", "Zp")
        and "VARIATION SELECTOR" not in unicodedata.name(each, "")
    }


def missing_font_notice(letters: str) -> Notice:
    """It names them by script and number too, as it will itself show them as boxes."""
    scripts = dict.fromkeys(map(_script_of, letters))
    named = ", ".join(f"{each} U+{ord(each):04X}" for each in letters[:_MOST_NAMED])
    more = f" and {len(letters) - _MOST_NAMED} more" * (len(letters) > _MOST_NAMED)
    packages = dict.fromkeys("fonts-noto-cjk" if each in _EAST_ASIAN else "fonts-noto-core" for each in scripts)
    return Notice(
        f"This computer has no font for some letters ({', '.join(scripts)}), "
        f"so they are shown as boxes: {named}{more}.",
        "font-missing",
        cure=Cure(
            f"Install a font that has them, such as Noto Sans (on Debian and Ubuntu: {' and '.join(packages)}), "
            "and start dMRI Studio again."
        ),
    )


def _script_of(letter: str) -> str:
    word = re.split("[ -]", unicodedata.name(letter, "OTHER"))[0].capitalize()
    if word in ("Cjk", "Ideographic", "Fullwidth", "Halfwidth") or "\u3000" <= letter <= "\u303f":
        return _HAN
    return word if unicodedata.category(letter)[0] in "LM" else "signs"


def legible(text: str) -> str:
    """Fit to be laid out in an English line.

    Left alone, Arabic or Hebrew names draw the signs and numbers between them into their own direction, and "A − B"
    is shown as "B − A". Unseen marks keep each name to itself.
    """
    text = with_stand_ins(text)
    if text.isascii() or _NAME.fullmatch(text):
        return text
    return "\n".join(map(_in_order, text.split("\n")))


def _in_order(line: str) -> str:
    def closed(name: re.Match[str]) -> str:
        following = next((each for each in line[name.end() :] if each.isalnum() or each == _LEFT_TO_RIGHT), "a")
        return name[0] + _LEFT_TO_RIGHT * bool(following.isdigit() or _NAME.match(following))

    # Qt and Matplotlib take a line's direction from its first letter.
    first = next((each for each in line if each.isalpha() or each == _LEFT_TO_RIGHT), "a")
    return _LEFT_TO_RIGHT * bool(_NAME.match(first)) + _NAME.sub(closed, line)
