"""The index page of a cohort, and its report."""

from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from dmri_studio.cohort import task
from dmri_studio.core.about import DISCLAIMER, NAME, VERSION, resource
from dmri_studio.core.notices import collect_notices
from dmri_studio.core.table import Table, table_of
from dmri_studio.display.sheets import Column, Page, Section, sheet
from dmri_studio.io.files import ending, write_bytes
from dmri_studio.report import text
from dmri_studio.report.document import Document
from dmri_studio.report.writing import check_report_ending, write_document, write_workbook
from dmri_studio.study import catalogue
from dmri_studio.study.archive import read_study


def counts_in_words(review: Table) -> str:
    counts = Counter(row["state"] for row in review.rows)
    words = {"review": "to review", "outlier": "outlying"}
    parts = (f"{count} {words.get(state, state)}" for state, count in counts.items())
    return f"{len(review.rows)} in all: {', '.join(parts)}."


def write_index(folder: Path, review: Table) -> None:
    import jinja2

    rows = [{**row, "shown": (folder / "subjects" / row["key"] / task.THUMBNAIL).exists()} for row in review.rows]
    template = jinja2.Template(resource("cohort.html").read_text("utf-8"), autoescape=True, trim_blocks=True)
    page = template.render(
        title=folder.name,
        counts=counts_in_words(review),
        rows=rows,
        product=f"{NAME} {VERSION}",
        disclaimer=DISCLAIMER,
    )
    write_bytes(folder / "index.html", page.encode())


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


def write_cohort_report(
    folder: Path, review: Table, results: Table, by_subject: Table, tests: list[dict[str, Any]], path: Path
) -> None:
    check_report_ending(path)
    summary, document = _summary(results), Document(folder.name)
    columns = [
        Column("Subject", "{key}"),
        Column("State", "{state}"),
        Column("Quality", "{verdict}"),
        Column("Note", "{note}"),
    ]
    tables = {"Subjects": review, "Measures": summary, "By subject": by_subject, "Results": results}
    sections = [Section("Subjects", Page(counts_in_words(review), [(sheet(review.rows, columns, 4), "")]), tables)]
    for more in catalogue.hooks(lambda feature: feature.cohort_sections):
        sections += more(by_subject, tests)
    columns = [
        Column("Measure", "{measure}"),
        Column("n", "{n}"),
        *(Column(name, f"{{{name.lower()}:.5g}}") for name in ("Mean", "SD", "Min", "Max")),
    ]
    if summary.rows:
        caption = "n counts people. Diffusivities are in mm²/s."
        sections.append(Section("Measures", Page("", [(sheet(summary.rows, columns), caption)])))
    if ending(path) == ".xlsx":
        write_workbook(sections, path)
        return
    for each in sections:
        document.add_section(each)
    with collect_notices():
        paragraph, references = text.methods_of(read_study(folder / task.RECIPE).layers)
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
    write_document(document, path)
