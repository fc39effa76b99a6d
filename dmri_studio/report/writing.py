"""The report in each format. Names that people typed reach the templates as data, never as markup."""

import base64
import json
import tempfile
from collections.abc import Sequence
from pathlib import Path

from dmri_studio.core.about import DISCLAIMER, resource
from dmri_studio.core.corrected import CorrectedSeries
from dmri_studio.core.errors import InputError
from dmri_studio.core.jobs import progress
from dmri_studio.core.table import Table
from dmri_studio.display.corrections import correction_facts
from dmri_studio.io.files import ending, write_bytes
from dmri_studio.io.tables import save_workbook, sheets_of
from dmri_studio.report import text
from dmri_studio.report.document import Document, document_of
from dmri_studio.study.manifest import Snapshot

ENDINGS = (".pdf", ".html", ".xlsx", ".htm")


def check_report_ending(path: Path) -> None:
    if ending(path) not in ENDINGS:
        raise InputError(f"{path.name} cannot hold a report. End its name in .pdf, .html or .xlsx.")


def write_document(document: Document, path: Path) -> None:
    progress(f"Writing {path.name}", 0.9)
    write_bytes(path, _as_pdf(document) if ending(path) == ".pdf" else _as_html(document))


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


def _as_html(document: Document) -> bytes:
    import jinja2

    template = jinja2.Template(resource("report.html").read_text("utf-8"), autoescape=True, trim_blocks=True)
    images = {name: base64.b64encode(png).decode() for name, png in document.images.items()}
    return template.render(document.as_data(), images=images).encode()


def _as_pdf(document: Document) -> bytes:
    import matplotlib
    import typst

    data = json.dumps(document.as_data()).encode()
    files = {"main.typ": resource("report.typ").read_bytes(), "report.json": data, **document.images}
    # Matplotlib's DejaVu Sans is on every machine that we run on; system fonts add other scripts.
    fonts = [Path(matplotlib.get_data_path()) / "fonts" / "ttf"]
    with tempfile.TemporaryDirectory(prefix="dmri-studio-") as folder:
        for name, content in files.items():
            Path(folder, name).write_bytes(content)
        return bytes(typst.compile(Path(folder, "main.typ"), font_paths=fonts, format="pdf"))


def _sheets(study: Snapshot) -> dict[str, Table]:
    layers = study.layers
    sheets: dict[str, Table] = {}
    for layer in layers.values():
        if layer.topic:
            sheets |= sheets_of(f"{len(sheets) + 1} {layer.name}", layer.value)
        elif layer.kind == "table" and layer.value:
            title = "Regions" if "weighting" in layer.value.columns else "Tracts"
            sheets[title if title not in sheets else f"{title} {len(sheets)}"] = layer.value
    corrected = [layer.value for layer in layers.values() if isinstance(layer.value, CorrectedSeries)]
    for name, title in (("motion", "Motion"), ("dropouts", "Dropouts"), ("vector", "Correction vector")):
        if corrected and (table := getattr(corrected[0].correction, name)) and table.rows:
            sheets[title] = table
    paragraph, references = text.methods_of(layers)
    scans = [
        each.value for each in layers.values() if each.kind == "series" and each.value is not None and not each.recipe
    ]
    about = [
        ("Study", study.title),
        ("Use", DISCLAIMER),
        *(("Warning", each) for each in text.warnings_of(layers)),
        *(fact for scan in scans for fact in text.acquisition_facts(scan)),
        *(fact for scan in corrected for fact in correction_facts(scan)),
        ("Methods", paragraph),
        *((f"Reference {number}", work) for number, work in enumerate(references, start=1)),
        *(("Note", caution) for caution in text.cautions_of(layers, paragraph)),
    ]
    return sheets | {"About": Table(("item", "value"), tuple({"item": a, "value": b} for a, b in about))}
