"""Tests described by plain values, so that a cohort can keep them; and what is made of their results."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from dmri_studio.cohort.cohort import MANIFEST, Cohort
from dmri_studio.core.errors import InputError
from dmri_studio.core.fits import MapSet
from dmri_studio.core.image import Image
from dmri_studio.core.notices import Notice, collect_notices, note, without_flags
from dmri_studio.core.table import Table, table_of
from dmri_studio.display.pages import page_of
from dmri_studio.display.sheets import Page, Section
from dmri_studio.features.profiles.files import load_profile
from dmri_studio.features.profiles.normative import normative_table
from dmri_studio.features.statistics.comparing import compare
from dmri_studio.features.statistics.data import Cases
from dmri_studio.features.statistics.pages import rows_in_words
from dmri_studio.features.statistics.permutation import PERMUTATIONS
from dmri_studio.features.statistics.rows import find_column, prepared
from dmri_studio.features.statistics.sessions import session_column
from dmri_studio.features.statistics.steps import compare_profiles, files_of
from dmri_studio.io.files import ending
from dmri_studio.io.spreadsheets import load_table
from dmri_studio.report.document import Document
from dmri_studio.report.writing import check_report_ending, write_document, write_workbook
from dmri_studio.study.kinds.pictures import IMAGE
from dmri_studio.study.layer import Layer
from dmri_studio.study.study import Study


def table_at(path: Path, sheet: str = "", decimal: str = "") -> Table:
    """A cohort's folder, or any table. A cohort's results.csv brings what is known of its subjects along."""
    whole = path.is_dir() or path.name == MANIFEST
    if not whole and not (path.name == "results.csv" and path.with_name(MANIFEST).exists()):
        return load_table(path, sheet=sheet, decimal=decimal)
    (cohort := Cohort(path if whole else path.parent)).update()
    if whole:
        return cohort.table()
    table, facts = load_table(path), {(each.name, each.session or None): each.facts for each in cohort.subjects}
    rows = tuple({**facts.get((row["subject"], row["session"]), {}), **row} for row in table.rows)
    return table_of(rows, "", None, **table.facts)


def demographics_at(path: Path | str | None, decimal: str = "") -> Table | None:
    return load_table(path, decimal=decimal) if path else None


def tested(table: Table, spec: Mapping[str, Any]) -> Table:
    """`spec` has the arguments of `compare`, or with a `map` those of `compare_profiles`; and demographics as a
    path, with any `decimal` sign to read them by.
    """
    arguments = dict(spec)
    arguments["demographics"] = demographics_at(spec.get("demographics"), arguments.pop("decimal", ""))
    return compare_profiles(table, **arguments) if "map" in spec else compare(table, **arguments)


def normative_of(table: Table, where: list[str], demographics: Table | None, subject: str = "") -> Table:
    """From the first session of each person who meets the conditions."""
    table = prepared(table, demographics, where, subject=subject)
    cases = Cases.of(table, [column := find_column(table, "profile")], subject)
    paths, sessions = files_of(cases, column), session_column(table)
    order = np.argsort(cases.labels(sessions)[1], kind="stable") if sessions else np.arange(len(paths))
    firsts = order[np.unique(cases.people[order], return_index=True)[1]]
    if len(firsts) < len(paths):
        note("first-sessions", f"Of {len(paths)} profiles, the first of each of the {len(firsts)} people was taken.")
    return normative_table([load_profile(paths[n]) for n in firsts])


def voxel_study(maps: MapSet) -> Study:
    """The mean FA, under what is significantly lower and higher in the second group."""
    study, facts, t = Study(), maps.facts, maps.map("significant_t")
    first, second = facts["groups"]
    study.title = f"FA of {second} against {first}"
    covariates = f", with {', '.join(facts['covariates'])} as covariates" * bool(facts["covariates"])
    account = (
        f"FA maps of {facts['n']} people were warped by DIPY's SyN, smoothed by {facts['fwhm_mm']:g} mm within the "
        f"tissue, and compared in "
        f"{facts['tested_voxels']:,} voxels by a linear model{covariates}. By {PERMUTATIONS:,} permutations, |t| "
        f"over {facts['critical_t']:.2f} "
        f"is significant with the family-wise error at 5 %, which {facts['significant_voxels']:,} voxels reach. "
        f"The difference is {facts['what']}. {rows_in_words(facts)}"
    )
    study.add(
        Layer("Mean FA", IMAGE, maps.map("mean_fa"), account=account, notices=(Notice(account, "voxelwise-account"),))
    )
    study.add(
        Layer("Difference", IMAGE, maps.map("difference"), study.new_display(IMAGE, visible=False, colormap="turbo"))
    )
    for word, sign, colormap in (("Higher", 1, "turbo"), ("Lower", -1, "warm")):
        data = np.maximum(sign * t.data, 0)
        if data.any():
            look = study.new_display(
                IMAGE, colormap=colormap, window=(facts["critical_t"] - 1e-3, float(data.max()) + 1)
            )
            study.add(Layer(f"{word} in {second} (t)", IMAGE, Image(data, t.grid), look))
    peak = np.unravel_index(np.argmax(abs(maps.map("t").data)), t.grid.shape)
    study.view = replace(study.view, cursor_mm=tuple(t.grid.to_world(peak).tolist()))
    study.history.undoable.clear()
    return study


def write_tests_report(table: Table, specs: Sequence[Mapping[str, Any]], path: Path) -> None:
    check_report_ending(path)
    sections, document = sections_of_tests(table, specs), Document(str(table.facts.get("name", "Statistics")))
    if ending(path) == ".xlsx":
        write_workbook(sections, path)
        return
    for each in sections:
        document.add_section(each)
    write_document(document, path)


def sections_of_tests(table: Table, specs: Sequence[Mapping[str, Any]]) -> list[Section]:
    """They are run afresh, so they always tell of the table as it now is."""
    sections = []
    for number, spec in enumerate(specs, start=1):
        title, result = f"Test {number}" if len(specs) > 1 else "Test", None
        with collect_notices() as notices:
            try:
                result = tested(table, spec)
            except InputError as error:
                note("test-failed", f"It could not be run. {without_flags(str(error))}")
        notes = [f"Only rows with {each}." for each in spec.get("where", ()) if not result]
        notes += table.facts.get("assumed", [])
        notes += [f"{'Warning: ' * each.is_warning}{each}" for each in notices]
        page = (result and page_of(result)) or Page("")
        sections.append(Section(title, replace(page, notes=notes), {title: result} if result else {}))
    return sections
