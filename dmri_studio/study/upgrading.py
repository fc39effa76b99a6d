"""Studies of formats 1 and 2, brought to the present format as they are read."""

from typing import Any

# Those formats kept only the words of a notice. These are the warnings among what releases up to 0.2.0 could write,
# each with its code and the action that cures it. They are history, so they do not follow later wordings.
_WARNINGS = {
    "seems to have a flipped or swapped axis": ("gradients-flipped", "fix-gradients"),
    "may have swapped axes": ("gradients-suspect", ""),
    "Check the cord in axial slice": ("cord-doubtful", "cord-clicks"),
    "so the mask probably holds air": ("mask-holds-air", ""),
    "The mask leaves out most": ("mask-too-small", ""),
    "barely determines free water": ("free-water-one-shell", ""),
    "does not say how it lies in the scanner": ("orientation-unknown", ""),
    "They were joined as they are": ("runs-differ", ""),
    "show the same distortion": ("same-distortion", ""),
    "images correlate at only": ("pair-differs", ""),
    "matches the scan poorly": ("reference-differs", ""),
    "is of this visit, and compare": ("correction-doubtful", ""),
    "Zeros are counted": ("zeros-counted", ""),
    "more than any cord": ("cord-too-wide", ""),
    "hardly one bundle": ("not-one-bundle", ""),
}
_CURE_IN_THE_TEXT = " The Gradients panel or the gradcheck command mends it."


def upgraded(manifest: dict[str, Any]) -> dict[str, Any]:
    if manifest["format_version"] >= 3:
        return manifest
    return manifest | {"layers": [_upgraded_layer(entry) for entry in manifest["layers"]]}


def _upgraded_layer(entry: dict[str, Any]) -> dict[str, Any]:
    return entry | {"notices": [_notice(text) for text in entry["notices"]]}


def _notice(text: str) -> dict[str, Any]:
    code, action = next((known for words, known in _WARNINGS.items() if words in text), ("", ""))
    level = "warning" if code else "note"
    return {"text": text.removesuffix(_CURE_IN_THE_TEXT), "code": code, "level": level, "cure": {"action": action}}
