import base64
import io
import re

import numpy as np
import openpyxl
import pypdf
import pytest
from PIL import Image

import dmri_studio as ds
from dmri_studio.core.about import DISCLAIMER
from tests.study.helpers import finished_study

NAME = "<b>#x $y$ =1"


@pytest.fixture
def study(scan):
    study = finished_study(scan)
    study.rename(study.named("Seed").id, NAME)
    study.run()
    return study


def test_all_formats_hold_the_numbers_the_methods_and_the_names_as_typed(study, tmp_path):
    for name in ("report.html", "report.pdf", "report.xlsx"):
        ds.Results(study).report(tmp_path / name)
    row = study.named("Region statistics").value.where(map="md", weighting="pva")[0]
    html = (tmp_path / "report.html").read_text("utf-8")
    pdf = " ".join(" ".join(page.extract_text() for page in pypdf.PdfReader(tmp_path / "report.pdf").pages).split())
    for text in (html, pdf):
        for expected in (f"{row['mean'] * 1e3:.3f} ± {row['sd'] * 1e3:.3f}", "98 neighbours", "Basser", DISCLAIMER):
            assert expected in text
    assert NAME in pdf and NAME not in html and "&lt;b&gt;#x" in html
    assert not re.search(r'(src|href)="(?!data:)', html)
    book = openpyxl.load_workbook(tmp_path / "report.xlsx")
    assert ("md", NAME, "pva", pytest.approx(row["mean"])) in [cells[:4] for cells in book["Regions"].values]


@pytest.mark.parametrize("with_opengl", [True, False])
def test_the_tracts_are_pictured_with_or_without_opengl(study, tmp_path, monkeypatch, with_opengl):
    if not with_opengl:
        monkeypatch.setenv("DMRI_STUDIO_NO_3D", "1")
    ds.Results(study).report(tmp_path / "report.html")
    caption, png = re.search(
        r'alt="([^"]*)" src="data:image/png;base64,([^"]*)"', (tmp_path / "report.html").read_text("utf-8")
    ).groups()
    assert caption.startswith("The 3D view" if with_opengl else "Projections")
    red, green, blue = np.moveaxis(np.asarray(Image.open(io.BytesIO(base64.b64decode(png))), int), -1, 0)
    assert (red > 2 * np.maximum(green, blue) + 20).sum() > 3000  # The fibres run from left to right.
