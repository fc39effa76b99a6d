"""Older studies, brought to the present format and settings as they are read."""

import re

from dmri_studio.study.kinds.base import Data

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
# These endings name buttons, and have no place in a report.
_FOR_THE_WINDOW = re.compile(r"\. The Gradients panel or the gradcheck command mends it|, so Correct, Fit, Track[^.]*")
_FORMER_MARCHING_DEFAULTS = {"min_alignment": 0.8, "front_normal": False}


def upgraded(manifest: Data) -> Data:
    manifest = manifest | {"layers": list(map(_with_marching_rule, manifest["layers"]))}
    if manifest["format_version"] >= 3:
        return manifest
    entries = {entry["id"]: entry for entry in manifest["layers"]}
    return manifest | {"layers": [_upgraded_layer(entry, entries) for entry in entries.values()]}


def _with_marching_rule(entry: Data) -> Data:
    """Until the rule was a setting, every front followed the published one."""
    recipe = entry.get("recipe")
    if not recipe or recipe["step"] != "track" or "rule" in recipe["settings"]:
        return entry
    settings = recipe["settings"]
    if "marching" in settings.get("method", ""):
        settings = _FORMER_MARCHING_DEFAULTS | settings | {"rule": "published"}
    else:  # Streamlines never used them, and they would not suit a later change of method.
        settings = dict(each for each in settings.items() if each not in _FORMER_MARCHING_DEFAULTS.items())
    return entry | {"recipe": recipe | {"settings": settings}}


def _upgraded_layer(entry: Data, entries: dict[str, Data]) -> Data:
    recipe, value = entry.get("recipe"), entry.get("value")
    step_name = recipe["step"] if recipe else ""
    entry = entry | {"notices": [_notice(text) for text in entry["notices"]]}
    if recipe:
        # Any other mask may be of a cord too, so the scan's own look is left to decide.
        of_a_cord = step_name == "tensor" and _comes_from_a_cord(entry, entries)
        entry["recipe"] = recipe | {"anatomy": "cord" if of_a_cord else ""}
    # Sets of maps were images, and the tables of regions and of tracts had no topic.
    if step_name in ("qspace", "axons") or (value and "units" in value):
        entry["kind"] = "maps"
    if value and step_name in ("stats", "tract-stats"):
        entry["value"] = value | {"topic": step_name}
    return entry


def _notice(text: str) -> Data:
    code, action = next((known for words, known in _WARNINGS.items() if words in text), ("", ""))
    level = "warning" if code else "note"
    return {"text": _FOR_THE_WINDOW.sub("", text), "code": code, "level": level, "cure": {"action": action}}


def _comes_from_a_cord(entry: Data, entries: dict[str, Data]) -> bool:
    if not (recipe := entry.get("recipe")):
        return False
    sources = (entries[id] for ids in recipe["inputs"].values() for id in ids)
    return recipe["step"] == "segment-cord" or any(_comes_from_a_cord(each, entries) for each in sources)
