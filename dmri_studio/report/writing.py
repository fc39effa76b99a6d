"""The report in each format. Names that people typed reach the templates as data, never as markup."""

import base64
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from dmri_studio.core.about import DISCLAIMER, NAME, VERSION, resource
from dmri_studio.core.errors import InputError
from dmri_studio.core.jobs import progress
from dmri_studio.core.notices import pass_on
from dmri_studio.core.table import Table, table_of
from dmri_studio.core.text import legible, missing_font_notice
from dmri_studio.display.sheets import Section
from dmri_studio.io.files import ending, write_bytes
from dmri_studio.io.leftovers import scratch_folder
from dmri_studio.io.tables import save_workbook, sheets_of
from dmri_studio.report import text
from dmri_studio.report.document import Document, document_of
from dmri_studio.report.fonts import Fonts, fonts_for, usual_folder
from dmri_studio.report.sections import sections_of
from dmri_studio.study import catalogue
from dmri_studio.study.kinds.pictures import SERIES
from dmri_studio.study.manifest import Snapshot

ENDINGS = (".pdf", ".html", ".xlsx", ".htm")


def check_report_ending(path: Path) -> None:
    if ending(path) not in ENDINGS:
        raise InputError(f"{path.name} cannot hold a report. End its name in .pdf, .html or .xlsx.")


def write_document(document: Document, path: Path) -> None:
    progress(f"Writing {path.name}", 0.9)
    data, is_pdf = document.as_data(), ending(path) == ".pdf"
    # A browser finds its own fonts, but not for the pictures.
    fonts = fonts_for([json.dumps(data, ensure_ascii=False) * is_pdf, *document.lettering])
    if fonts.missing:
        pass_on(notice := missing_font_notice(fonts.missing))
        blocks = [{"kind": "paragraph", "text": legible(str(notice))}]
        data["sections"].append({"title": "Missing letters", "blocks": blocks})
    write_bytes(path, _as_pdf(data, document.images, fonts) if is_pdf else _as_html(data, document.images))


def write_reports(study: Snapshot, paths: Sequence[Path]) -> None:
    for path in paths:
        check_report_ending(path)
    document = None
    for path in paths:
        if ending(path) == ".xlsx":
            save_workbook(_sheets(study), path)
            continue
        document = document or document_of(study)
        write_document(document, path)


def tables_of(sections: Sequence[Section]) -> dict[str, Table]:
    return {title: table for each in sections for title, table in each.tables.items()}


def write_workbook(sections: Sequence[Section], path: Path) -> None:
    """Of sections that belong to no study."""
    about = table_of([{"product": f"{NAME} {VERSION}", "use": DISCLAIMER}])
    save_workbook(tables_of(sections) | {"About": about}, path)


def _as_html(data: dict[str, Any], pictures: dict[str, bytes]) -> bytes:
    import jinja2

    template = jinja2.Template(resource("report.html").read_text("utf-8"), autoescape=True, trim_blocks=True)
    images = {name: base64.b64encode(png).decode() for name, png in pictures.items()}
    return template.render(data, images=images).encode()


def _as_pdf(data: dict[str, Any], pictures: dict[str, bytes], fonts: Fonts) -> bytes:
    import typst

    content = json.dumps(data | {"fonts": fonts.families}).encode()
    files = {"main.typ": resource("report.typ").read_bytes(), "report.json": content, **pictures}
    folders = list(dict.fromkeys([usual_folder(), *(path.parent for path in fonts.files.values())]))
    with scratch_folder() as folder:
        for name, each in files.items():
            (folder / name).write_bytes(each)
        return bytes(typst.compile(folder / "main.typ", font_paths=folders, format="pdf"))


def _sheets(study: Snapshot) -> dict[str, Table]:
    layers = study.layers
    sheets: dict[str, Table] = {}
    for layer in layers.values():
        if layer.is_standing and layer.value is not None:
            title = catalogue.standing()[layer.topic_name].tab
            sheets[title if title not in sheets else f"{title} {len(sheets)}"] = layer.value
        elif isinstance(layer.value, Table):
            sheets |= sheets_of(f"{len(sheets) + 1} {layer.name}", layer.value)
    sections = sections_of(study)
    sheets |= tables_of(sections)
    paragraph, references = text.methods_of(layers)
    scans = [
        each.value for each in layers.values() if each.kind is SERIES and each.value is not None and not each.recipe
    ]
    about = [
        ("Study", study.title),
        ("Use", DISCLAIMER),
        *(("Warning", each) for each in text.warnings_of(layers)),
        *(fact for scan in scans for fact in text.acquisition_facts(scan)),
        *(fact for each in sections for fact in each.page.facts),
        ("Methods", paragraph),
        *((f"Reference {number}", work) for number, work in enumerate(references, start=1)),
        *(("Note", caution) for caution in text.cautions_of(layers, paragraph)),
    ]
    return sheets | {"About": Table(("item", "value"), tuple({"item": a, "value": b} for a, b in about))}
