"""The masks and labels under `derivatives`, and which of them are on a subject's own scan."""

import os
from enum import IntEnum
from pathlib import Path

from dmri_studio.cohort.bids.images import Found, are_copies, is_image, listed
from dmri_studio.core.notices import note, warn
from dmri_studio.core.people import bare
from dmri_studio.io.bids import Name, folded, is_template

_NATIVE = ("", "orig", "native", "individual", "scanner", "subject", "dwi", "dwiref", "dti", "diff", "b0")
_ANATOMICAL = ("anat", "t1w", "t2w", "t1", "t2", "t2star", "t2starw", "flair", "fsnative")
_OTHER_DATATYPES = ("func", "perf", "pet", "fmap")
_SUFFIXES = {"mask": 3, "roi": 3, "seg": 3, "dseg": 2, "dlabel": 2, "probseg": 1}
_PICTURES = ("dwi", "dwimap", "dwiref", "sbref", "fa", "md", "ad", "rd", "adc", "trace", "t1w", "t2w", "flair", "bold")
_ROLES = {"discs": "landmarks", "disc": "landmarks", "labelsdisc": "landmarks", "levels": "landmarks"}
_ROLES |= {"lesion": "lesions"}


class _Place(IntEnum):
    """How surely an image lies where the scan does."""

    ELSEWHERE = 0
    ANATOMICAL_SPACE = 1
    OTHER_SCAN = 2
    ANATOMICAL_IMAGE = 3
    SCAN = 4


def derived_images(folders: list[Path]) -> dict[str, list[Found]]:
    """By the folded label of their subject."""
    found: dict[str, list[Found]] = {}
    seen = set()
    for top in folders:
        for folder, inner, names in os.walk(top, followlinks=True):
            if (real := Path(folder).resolve()) in seen:
                inner.clear()
                continue
            seen.add(real)
            inner[:] = sorted(each for each in inner if not each.startswith((".", "__MACOSX", "sourcedata")))
            for image in (Found(path) for name in sorted(names) if is_image(path := Path(folder, name))):
                found.setdefault(image.name["sub"], []).append(image)
    return found


def names_of(name: Name) -> list[str]:
    """The bare names of the layers and inputs that it can stand for, the most exact first."""
    # Such as the "lesion" of sub-01_T2w_lesion_mask.
    words = "".join(key for key, value in name.entities.items() if not value and key not in _NATIVE + _ANATOMICAL)
    label, description, side = name["label"] or name["seg"], name["desc"] or words, name["hemi"]
    names = [label + description, label, description]
    names = [each for word in filter(None, names) for each in (word + side, side + word, word)]
    # The mask of a lesion is not "the mask".
    if not label and (name.suffix != "mask" or description in ("", "brain")):
        names += [description + name.suffix, name.suffix]
    names = [bare(each) for each in names if each]
    return list(dict.fromkeys([*names, *(_ROLES[each] for each in names if each in _ROLES)]))


def is_picture(name: Name) -> bool:
    return name.suffix in _PICTURES


def session_of(image: Found) -> str:
    folders = [folded(each.name) for each in image.path.parents[:2]]
    return image.name["ses"] or next((each[4:] for each in folders if each.startswith("ses-")), "")


def _place(image: Found, runs: list[Found]) -> _Place:
    name, space, folder = image.name, image.name["space"], image.path.parent.name.lower()
    if folder in _OTHER_DATATYPES or name["task"] or name["tpl"]:
        return _Place.ELSEWHERE
    if runs[0].name["space"]:
        return _Place.SCAN if space == runs[0].name["space"] else _Place.ELSEWHERE
    if space in _ANATOMICAL:
        return _Place.ANATOMICAL_SPACE
    # Older pipelines name the template without the entity, as in sub-01_MNI152_mask.
    references = [*image.stated("SpatialReference"), *(key for key, value in name.entities.items() if not value)]
    if space not in _NATIVE or any(is_template(each) and "sub-" not in each for each in references):
        return _Place.ELSEWHERE
    if folder == "anat" or name.entities.keys() & _ANATOMICAL:
        return _Place.ANATOMICAL_IMAGE
    stated = {key: name[key] for key in ("acq", "rec", "dir", "run", "chunk") if name[key]}
    own = any(stated.items() <= run.name.entities.items() for run in runs)
    return _Place.SCAN if own else _Place.OTHER_SCAN


def best_of(role: str, images: list[Found], runs: list[Found], *, sessions: int) -> list[Found]:
    """The one of `images`, which all answer to `role`, that is to be measured on `runs`; or none."""

    def is_half(name: Name) -> bool:
        return bool(name["hemi"]) and role in names_of(Name(dict(name.without("hemi")), name.suffix))

    def merit(image: Found) -> tuple[_Place, bool, bool, int, bool]:
        name, dated = image.name, bool(session_of(image))
        return _place(image, runs), not is_half(name), dated, _SUFFIXES.get(name.suffix, 0), not name["res"]

    top = max(map(merit, images))
    best, *rest = equals = [each for each in images if merit(each) == top]
    name = best.path.name
    if top[0] == _Place.ELSEWHERE:
        warn("other-space", f"{listed(images)} was not used, as it is not in the space of the subject's scan.")
        return []
    if top[0] in (_Place.ANATOMICAL_SPACE, _Place.OTHER_SCAN):
        warn("other-scan", f"By its name, {name} was made on another image. Check that it lies rightly on this scan.")
    elif top[0] == _Place.ANATOMICAL_IMAGE:
        note("other-scan", f"{name} was made on an anatomical image, and is placed by its world coordinates.")
    if is_half(best.name):
        warn("one-side", f"By its name, {name} is of one side alone. Name the layer after that side, or join the two.")
    if sessions > 1 and not session_of(best):
        warn("session-unstated", f"{name} names no session. Check that it lies rightly on this session's scan.")
    if rest and not are_copies(equals):
        base = os.path.commonpath([each.path for each in equals])
        first, *others = (each.path.relative_to(base).as_posix() for each in equals)
        warn(
            "derivative-unsure",
            f"{first} was used, but it could as well be {', '.join(others)}. Keep one, or list the files in a table.",
        )
    return [best]
