"""Giving a cohort's folder a study's steps and a list of subjects."""

from dataclasses import asdict, replace
from pathlib import Path

from dmri_studio.cohort import inputs, locks, task
from dmri_studio.cohort.manifest import MANIFEST, Manifest, read_manifest, write_manifest
from dmri_studio.cohort.replay import check_files, names_in, unrepeated_edits
from dmri_studio.cohort.subject import Subject, with_folders
from dmri_studio.cohort.subjects import subjects_of
from dmri_studio.core.about import VERSION
from dmri_studio.core.errors import InputError, counted
from dmri_studio.core.notices import Cure, note, warn
from dmri_studio.io.files import all_or_none, digest_of_file
from dmri_studio.study.archive import write_study
from dmri_studio.study.manifest import Snapshot
from dmri_studio.study.scans import acquired_scan
from dmri_studio.study.study import Study

_WRITTEN = ("results.csv", "subjects.csv", "index.html", "subjects", task.RECIPE)


def _signature(template: Study, quality: bool) -> str:
    """Of all in the study that changes a subject's numbers."""
    layers = [
        (each.id, each.name, each.display.measured, asdict(each.recipe) if each.recipe else each.stamp)
        for each in template.layers.values()
    ]
    return inputs.digest([VERSION, quality, sorted(layers)])


def require_spared(path: Path, folder: Path) -> None:
    """Refuse an input that a run would write over."""
    place, top = path.resolve(), folder.resolve()
    in_home = place.name == task.STUDY and place.parent.parent == top / "subjects"
    if in_home or place in (top / "results.csv", top / "subjects.csv"):
        raise InputError(f"The run would replace {path}, which it reads. Copy that elsewhere, and use the copy.")


def subjects_for(template: Study, source: Path) -> list[Subject]:
    scan = acquired_scan(template)
    if not scan or not any(each.recipe for each in template.layers.values()):
        raise InputError("The study has no diffusion scan with steps to repeat. Work one subject through first.")
    subjects = subjects_of(source, scan.source.path if scan.source else Path(scan.name), names_in(template))
    check_files(template, subjects)
    if why := unrepeated_edits(scan, subjects):
        warn("edits-not-repeated", why, Cure("Mend the files of each subject that needs the same."))
    return subjects


def _earlier(folder: Path) -> Manifest:
    if (folder / MANIFEST).exists():
        return read_manifest(folder)
    if taken := [name for name in _WRITTEN if (folder / name).exists()]:
        raise InputError(f"{folder} holds a {taken[0]} that is of no cohort. Write to another folder.")
    return Manifest()


def prepare(template: Study, source: Path, folder: Path, quality: bool) -> Manifest:
    """Exclusions and kept tests of an earlier run stay."""
    require_spared(source, folder)
    subjects, recipe = subjects_for(template, source), _signature(template, quality)
    _earlier(folder)  # Before any lock is left in a folder that is refused.
    with locks.running(folder):
        locks.end_turn(folder)
        earlier = _earlier(folder)
        subjects = with_folders(subjects, earlier.owners)
        if gone := sorted({each.key for each in earlier.subjects} - {each.key for each in subjects}):
            note(
                "subjects-gone",
                f"{source.name} lacks {counted(len(gone), 'subject')} of the last run, such as {gone[0]}. They leave "
                "the tables but keep their folders: list them again to bring them back.",
            )
        wanted = inputs.fingerprints(recipe, subjects)
        with locks.writing(folder):
            if not (folder / MANIFEST).exists():  # So that the folder is known as a cohort's, wherever a run is killed.
                write_manifest(earlier, folder)
            if recipe != earlier.recipe or digest_of_file(folder / task.RECIPE) != earlier.recipe_file:
                with all_or_none(folder) as staging:
                    write_study(Snapshot.of(template), staging / task.RECIPE)
            manifest = replace(
                read_manifest(folder),
                recipe=recipe,
                quality=quality,
                subjects=subjects,
                recipe_file=digest_of_file(folder / task.RECIPE),
                wanted=wanted,
                owners={**earlier.owners, **{each.key: each.identity for each in subjects}},
            )
            write_manifest(manifest, folder)
    return manifest
