import json

import numpy as np
import pypdf
import pytest

import dmri_studio as ds
from tests.cli.test_commands import rows_of
from tests.features.quality.test_quality import GRIDS, bottle
from tests.features.sense.test_sense import sampled, scene


def test_snr_quality_and_repeats(run):
    for seed in range(2):
        ds.save_series(bottle(GRIDS["plain"], 30, seed), f"{seed}.nii")
    run("snr 0.nii --repeat 1.nii -o snr.csv")
    assert np.median([float(row["snr"]) for row in rows_of("snr.csv") if row["volume"] == "1"]) == pytest.approx(
        30, rel=0.05
    )
    assert json.loads(run("quality 0.nii -o quality.pdf --json").out)["verdict"] == "good"
    text = " ".join(page.extract_text() for page in pypdf.PdfReader("quality.pdf").pages)
    assert all(words in text for words in ("no check raised a doubt", "needs a repeat", "not a medical device"))
    run("quality 0.nii -o quality.xlsx")
    run("averages 0.nii --repeat 1.nii -o averages.html")
    assert (
        max(
            float(row["cv_percent"])
            for row in json.loads(run("rescan 0.nii --rescan 1.nii -o r.csv --json").out)["rows"]
        )
        < 2
    )
    run("rank-protocols 0.nii 1.nii --minutes 9,4 -o ranks.csv")
    assert [row["rank_snr_per_root_minute"] for row in rows_of("ranks.csv")] == ["2", "1"]
    assert "different grids" in run("snr 0.nii --repeat dwi.nii.gz -o no.csv", code=2).err


def test_sense_and_reconstruct(run):
    facts = json.loads(
        run("sense --readout-ms 462 --t2-ms 70 --t2star-ms 44 --partial-fourier 0.8 --reduction 3.2 --json").out
    )
    assert (
        facts["relative_snr"] == pytest.approx(7.03, rel=0.01) and facts["best_reduction"] > 3.2 > facts["psf_fwhm_px"]
    )
    run("sense --coils 8 -o plan.pdf")
    picture, maps = scene()
    np.save("k.npy", sampled(maps * picture, 3))
    np.save("maps.npy", maps)
    run("reconstruct k.npy --sensitivities maps.npy -o image.nii")
    np.testing.assert_allclose(ds.load_image("image.nii").data[..., 0], picture, atol=1e-5)
    assert "no file of coil data" in run("reconstruct dwi.nii.gz -o no.nii", code=2).err
