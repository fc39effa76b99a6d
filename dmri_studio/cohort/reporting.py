"""The index page of a cohort, and the report of it or of tests on any table."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from dmri_studio.cohort import task
from dmri_studio.core.about import DISCLAIMER, NAME, VERSION, resource
from dmri_studio.core.errors import InputError
from dmri_studio.core.notices import collect_notices, note, without_flags
from dmri_studio.core.table import Table, table_of
from dmri_studio.display.pages import page_of
from dmri_studio.display.sheets import Column, sheet
from dmri_studio.io.files import ending, write_bytes
from dmri_studio.io.tables import save_workbook
from dmri_studio.report import text
from dmri_studio.report.document import Document
from dmri_studio.report.pages import add_titled_page
from dmri_studio.report.writing import check_report_ending, write_document
from dmri_studio.study.archive import read_study

if TYPE_CHECKING:
    from dmri_studio.cohort.cohort import Cohort


def counts_in_words(review: Table) -> str:
    counts = Counter(row["state"] for row in review.rows)
    words = {"review": "to review", "outlier": "outlying"}
    parts = (f"{count} {words.get(state, state)}" for state, count in counts.items())
    return f"{len(review.rows)} in all: {', '.join(parts)}."


def write_index(cohort: "Cohort") -> None:
    import jinja2

    review = cohort.review()
    rows = [
        {**row, "shown": (cohort.folder / "subjects" / row["key"] / task.THUMBNAIL).exists()} for row in review.rows
    ]
    template = jinja2.Template(resource("cohort.html").read_text("utf-8"), autoescape=True, trim_blocks=True)
    page = template.render(
        title=cohort.folder.name,
        counts=counts_in_words(review),
        rows=rows,
        product=f"{NAME} {VERSION}",
        disclaimer=DISCLAIMER,
    )
    write_bytes(cohort.folder / "index.html", page.encode())


def _summary(results: Table) -> Table:
    """Of each person's mean over their sessions."""
    measures: dict[str, dict[str, list[float]]] = {}
    for row in results.rows:
        if row["value"] is not None:
            measures.setdefault(row["measure"], {}).setdefault(row["subject"], []).append(row["value"])
    means = {name: np.array([np.mean(each) for each in people.values()]) for name, people in measures.items()}
    return table_of(
        {
            "measure": name,
            "n": len(v),
            "mean": v.mean(),
            "sd": v.std(ddof=1) if len(v) > 1 else None,
            "min": v.min(),
            "max": v.max(),
        }
        for name, v in means.items()
    )


def write_cohort_report(cohort: "Cohort", path: Path) -> None:
    check_report_ending(path)
    review, results, document = cohort.review(), cohort.results(), Document(cohort.folder.name)
    summary = _summary(results)
    document.add("Subjects", "lead", text=counts_in_words(review))
    columns = [
        Column("Subject", "{key}"),
        Column("State", "{state}"),
        Column("Quality", "{verdict}"),
        Column("Note", "{note}"),
    ]
    document.add("Subjects", "table", **asdict(sheet(review.rows, columns, 4)))
    sheets = {"Subjects": review, "Measures": summary, "By subject": cohort.table(), "Results": results}
    sheets |= _add_tests(document, cohort.table(), cohort._about["tests"])
    columns = [
        Column("Measure", "{measure}"),
        Column("n", "{n}"),
        *(Column(name, f"{{{name.lower()}:.5g}}") for name in ("Mean", "SD", "Min", "Max")),
    ]
    if summary.rows:
        document.add(
            "Measures",
            "table",
            **asdict(sheet(summary.rows, columns)),
            caption="n counts people. Diffusivities are in mm²/s.",
        )
    with collect_notices():
        paragraph, references = text.methods_of(read_study(cohort.folder / task.RECIPE).layers)
    document.add(
        "Methods",
        "paragraph",
        text="These steps were repeated on each subject, except as the notes say. Counts and names of files are those "
        f"of the subject on whom they were worked out. {paragraph}",
    )
    document.add("Methods", "references", items=references)
    if skipped := Counter(f"{row['table']}: {row['note']}" for row in results.rows if row["table"] and row["note"]):
        document.add(
            "Notes", "list", items=[f"{note} ({count} of {len(review.rows)})" for note, count in skipped.items()]
        )
    _write(document, sheets, path)


def write_tests_report(table: Table, specs: Sequence[Mapping[str, Any]], path: Path) -> None:
    check_report_ending(path)
    document = Document(str(table.facts.get("name", "Statistics")))
    _write(document, _add_tests(document, table, specs), path)


def _add_tests(document: Document, table: Table, specs: Sequence[Mapping[str, Any]]) -> dict[str, Table]:
    """They are run afresh, so they always tell of the table as it now is."""
    from dmri_studio.cohort.statistics import tested

    sheets = {}
    for number, spec in enumerate(specs, start=1):
        title = f"Test {number}" if len(specs) > 1 else "Test"
        with collect_notices() as notices:
            try:
                sheets[title] = tested(table, spec)
            except InputError as error:
                note("test-failed", f"It could not be run. {without_flags(str(error))}")
        if title in sheets and (page := page_of(sheets[title])):
            add_titled_page(document, title, page)
        if notes := [f"Only rows with {each}." for each in spec.get("where", ())] + list(map(str, notices)):
            document.add(title, "list", items=notes)
    return sheets


def _write(document: Document, sheets: dict[str, Table], path: Path) -> None:
    if ending(path) == ".xlsx":
        save_workbook(sheets | {"About": table_of([{"product": f"{NAME} {VERSION}", "use": DISCLAIMER}])}, path)
    else:
        write_document(document, path)
