import csv
import json
import os
import shlex
import subprocess
import sys
from pathlib import Path

import nibabel
import numpy as np
import pytest

import dmri_studio as ds
from dmri_studio.features.tensor.kind import TENSOR
from dmri_studio.study import catalogue
from dmri_studio.study.building import add_table
from dmri_studio.study.kinds.pictures import IMAGE, SERIES
from dmri_studio.study.kinds.shapes import REGION, TRACTS
from dmri_studio.study.kinds.tables import TABLE
from dmri_studio.study.step import step_named
from dmri_studio.workflows.commands import command_for
from dmri_studio.workflows.exporting import file_name, save_value
from tests.study.helpers import finished_study
from tests.support import FIBRE_FA, SMALL_GRID, ball, degrees_between, has_own_promises


def rows_of(path):
    return list(csv.DictReader(Path(path).read_text("utf-8").splitlines()))


def test_tensor_then_stats(run):
    run("tensor dwi.nii.gz -o maps")
    names = {"tensor", "fa", "md", "ad", "rd", "v1", "color_fa", "mask"}
    assert {path.name for path in Path("maps").iterdir()} == {f"{name}.nii.gz" for name in names}
    inside, v1 = ball(SMALL_GRID, (0, 0, 0), 5).mask, nibabel.load("maps/v1.nii.gz")
    np.testing.assert_allclose(v1.affine, SMALL_GRID.voxel_to_world, atol=1e-4)
    assert degrees_between(v1.get_fdata()[inside], np.array([1.0, 0, 0])).max() < 2
    tensor = nibabel.load("maps/tensor.nii.gz").get_fdata()[inside].mean(axis=0)
    np.testing.assert_allclose(tensor, [1.7e-3, 0.3e-3, 0.3e-3, 0, 0, 0], atol=1e-5)

    run("stats maps/fa.nii.gz maps/md.nii.gz --roi roi.nii.gz -o stats.csv --cutoff 2 --geometry slices")
    rows = rows_of("stats.csv")
    assert [(row["map"], row["region"], row["weighting"]) for row in rows] == [
        (name, "roi", weighting) for name in ("fa", "md") for weighting in ("plain", "eroded", "pva")
    ]
    assert float(rows[2]["mean"]) == pytest.approx(FIBRE_FA, abs=0.01) and int(rows[0]["voxels"]) == inside.sum()


@pytest.mark.parametrize("method", step_named("track").settings["method"].choices)
def test_track(run, method):
    maps = " --maps-dir front" * ("marching" in method)
    told = json.loads(run(f"track dwi.nii.gz -o out.trk --method {method} --seed roi.nii.gz --json{maps}").out)
    lines = nibabel.streamlines.load("out.trk").streamlines
    assert told["streamlines"] == len(lines) > 5
    assert np.median([degrees_between(line[-1] - line[0], np.array([1.0, 0, 0])) for line in lines]) < 25
    if maps:
        arrival, alignment = (nibabel.load(f"front/{name}.nii.gz").get_fdata() for name in ("arrival", "alignment"))
        assert arrival.max() > 0 and alignment.max() == 1 and arrival[0, 0, 0] == alignment[0, 0, 0] == 0


def test_analyze_without_a_display_then_report_and_info(run, scan):
    command = [sys.executable, "-m", "dmri_studio", "analyze", scan, "--roi", "roi.nii.gz", "-o", "a b", "--json"]
    bare = {name: value for name, value in os.environ.items() if name not in ("DISPLAY", "QT_QPA_PLATFORM")}
    told = json.loads(subprocess.run(command, env=bare, capture_output=True, check=True).stdout)
    assert len(ds.load_tracts("a b/tracts.tck")) == told["streamlines"] > 100
    assert float(rows_of("a b/stats.csv")[2]["mean"]) == pytest.approx(FIBRE_FA, abs=0.01)
    assert Path("a b/report.pdf").read_bytes().startswith(b"%PDF")
    run("report", "a b/study.dmri", "-o", "again.html")
    assert "PVA-weighted" in Path("again.html").read_text("utf-8")
    assert "Tensors" in run("info", "a b/study.dmri").out
    facts = json.loads(run("info dwi.nii.gz --json").out)
    assert (facts["shape"], facts["shells"]) == ([34, 26, 17], [{"b": 0, "volumes": 1}, {"b": 1000, "volumes": 30}])


def test_the_demo_finds_its_bundles(run):
    run("demo -o demo")
    assert {"dwi.nii.gz", "dwi.bval", "study.dmri", "tracts.tck", "report.pdf"} <= {
        p.name for p in Path("demo").iterdir()
    }
    study = ds.open_study("demo/study.dmri")
    for name, axis, least_mm in (("Callosal fibres", 0, 30), ("Cingula", 1, 60), ("Corticospinal tracts", 2, 100)):
        assert len(study[name]) > 50 and np.median(np.ptp(study[name].bounds_mm, axis=1)[:, axis]) > least_mm


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("tensor lone.nii.gz -o out", "lone.bval and lone.bvec"),
        ("tensor dwi.nii.gz --bvec short.txt -o out", "short.txt has 30 directions but dwi.nii.gz has 31 volumes"),
        ("tensor roi.nii.gz -o out", "roi.nii.gz is a single 3D image"),
        ("tensor nowhere.nii -o out", "nowhere.nii does not exist"),
        ("tensor dwi.nii.gz --maps fa,nonsense -o out", '"nonsense"'),
        ("tensor dwi.nii.gz --threads 0 -o out", "at least 1"),
        ("analyze dwi.nii.gz --roi empty.nii.gz -o out", "empty.nii.gz is empty"),
        ("analyze dwi.nii.gz --roi air.nii.gz -o out", "lies outside the mask"),
        ("stats roi.nii.gz --roi empty.nii.gz -o out.csv", "empty.nii.gz is empty"),
        ("stats dwi.nii.gz --roi roi.nii.gz -o out.csv", "31 volumes"),
        ("track dwi.nii.gz --seed air.nii.gz -o out.tck", "air.nii.gz lies outside the mask"),
        ("track dwi.nii.gz --method fast-marching -o out.tck", "seed region"),
        ("track dwi.nii.gz --angle 200 -o out.tck", "from 1 to 90"),
        ("track dwi.nii.gz --method magic -o out.tck", "magic"),
        ("track dwi.nii.gz -o out.doc", "End its name in .tck"),
        ("mask dwi.nii.gz -o roi.nii.gz", "Add --force"),
        ("reshape roi.nii.gz -o roi.nii.gz --force", "inputs are never changed"),
        ("report dwi.nii.gz -o out.pdf", "is not a study"),
        ("tensor dwi.nii.gz --mask roi.nii.gz --no-mask -o out", "contradict"),
        ("tensor dwi.nii.gz --leave-out 40 -o out", "volumes 1 to 31"),
        ("gradcheck dwi.nii.gz -o dwi.bvec --force", "inputs are never changed"),
        ("convert . dwi.nii.gz --force", "inputs are never changed"),
        ("gradcheck dwi.nii.gz -o out.nii", "End its name in .bvec"),
        ("convert dwi.nii.gz out.tck", "cannot become"),
        ("convert dwi.nii.gz dwi.mif --leave-out 3", "would replace those of the input"),
        ("join dwi.nii.gz roi.nii.gz -o out.nii", "single 3D image"),
        ("tenser dwi.nii.gz", "Did you mean “tensor”"),
    ],
)
def test_bad_input_gives_one_message_and_writes_nothing(run, command, words):
    Path("lone.nii.gz").write_bytes(Path("dwi.nii.gz").read_bytes())
    np.savetxt("short.txt", np.loadtxt("dwi.bvec")[:, 1:])
    ds.save_region(ds.Region.empty(SMALL_GRID), "empty.nii.gz")
    ds.save_region(ball(SMALL_GRID, SMALL_GRID.to_world((1, 1, 1)), 3), "air.nii.gz")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    result = run(command, code=2)
    (message,) = [line for line in result.err.splitlines() if not line.startswith(("Note:", "Warning:"))]
    assert words in message and not result.out
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_every_copied_command_repeats_its_step(run, scan):
    study = finished_study(scan, "probabilistic")
    seed, fit, tracts = (study.named(name) for name in ("Seed", "Tensors", "Seed tracts"))
    study.rename(seed.id, "it's $(a) seed")
    study.configure(fit.id, settings={"method": "ols"})
    study.configure(tracts.id, settings={"angle_deg": 3, "smooth": True, "random_seed": 5, "seeds_per_voxel": 2})
    md = study.add_step("map", "MD", {"fit": fit}, {"name": "md"})
    low = study.add_step("threshold", "Low", {"image": md}, {"low": -1e-5, "high": 7.7e-4})
    study.add_step("combine", "Both", {"region": low, "others": seed}, {"operation": "difference"})
    study.add_step("reshape", "Grown", {"region": seed}, {"operation": "dilate", "distance_mm": 4})
    study.add_step("mirror", "Mirrored", {"region": seed, "image": study.named("dwi")})
    long = study.add_step("select", "Long", {"tracts": tracts, "fit": fit}, {"min_length_mm": 25, "min_fa": 0.5})
    study.add_step("merge", "Merged", {"tracts": [tracts, long]})
    study.add_step("density", "Density", {"tracts": tracts, "reference": fit}, {"measure": "length"})
    study.add_step("tract-region", "Passed", {"tracts": tracts, "reference": fit}, {"min_streamlines": 2})
    scan_layer, mask = study.named("dwi"), study.named("Brain mask")
    marks = add_table(study, "Landmarks", ds.landmarks_at({3: (0, 0, 12), 4: (0, 0, 1), 5: (0, 0, -9)}))
    midline = study.add_step("midline", "Midline", {"image": scan_layer}, {"shift_mm": -1.5})
    for name, inputs, settings in (
        ("denoise", {"series": scan_layer}, {"gibbs": True}),
        ("correct", {"series": scan_layer}, {"motion": "none", "anatomy": "brain"}),
        ("cord-area", {"cord": mask, "landmarks": marks}, {}),
        ("centre-line", {"cord": mask}, {}),
        ("cord-sector", {"cord": mask}, {"sector": "back"}),
        ("cord-adc", {"fit": fit, "cord": mask}, {"direction": "along"}),
        ("grow", {"fit": fit, "seed": seed}, {"fa_min": 0.6}),
        ("pva", {"region": seed, "fit": fit}, {"cutoff_mm": 2}),
        ("pva-weights", {"region": mask}, {"weighting": "core"}),
        ("slice-stats", {"region": mask, "fit": fit, "landmarks": marks}, {"geometry": "axial"}),
        ("mean-track", {"tracts": tracts}, {}),
        ("profile", {"tracts": tracts, "fit": fit, "region": mask}, {"weighting": "pva", "spacing_mm": 3}),
        ("lesions", {"scan": scan_layer, "lesions": seed, "fit": fit, "midline": midline}, {"seeds_per_voxel": 2}),
        ("tissue", {"fit": fit, "lesions": seed}, {"erode": False}),
        ("tissue-mask", {"fit": fit}, {"tissue": "grey"}),
        ("callosum", {"fit": fit, "midline": midline}, {}),
        ("snr", {"series": scan_layer, "signal": mask}, {}),
        ("snr-patches", {"series": scan_layer}, {}),
        ("snr-map", {"series": scan_layer, "region": seed}, {}),
        ("uniformity", {"fit": fit}, {"count": 3}),
        ("sense", {}, {"partial_fourier": 0.7, "coils": 6, "gradient_mt_m": 80}),
        ("g-factor", {}, {"reduction": 2.5}),
        ("callosum-part", {"fit": fit}, {"part": 5}),
    ):
        study.add_step(name, name, inputs, settings)
    study.run()
    made = [layer for layer in study.layers.values() if layer.recipe]
    # These need other scans. The other files of tests run them.
    elsewhere = {"front-map", "correction-map", "motion", "unwarp", "register", "carry", "segment-cord", "normative"}
    elsewhere |= {"quality", "averages", "rescan", "rank-protocols", "reconstruct"}
    elsewhere |= {"qspace", "qspace-map", "axons", "axons-map", "protocol", "simulate"}
    elsewhere |= {"align", "fit-map", "grey-matter"}
    # A feature that lists its public names beside its own tests tries its commands there too.
    own = {name for name, home in catalogue.step_homes().items() if has_own_promises(home)}
    assert {layer.recipe.step_name for layer in made} == catalogue.step_homes().keys() - elsewhere - own
    for layer in study.of_kind(REGION, TRACTS, IMAGE) + [study.layers[each.id] for each in (marks, midline)]:
        save_value(layer.value, Path(file_name(layer)))
    for layer in made:
        words = shlex.split(command_for(study.layers, layer)[0])
        run(*words[1:-1], output := f"out/{words[-1]}")
        if layer.kind is TABLE:
            column = next(
                c
                for c in ("mean", "fa_mean", "area_mm2", "tract_fa", "x_mm", "snr", "relative_snr")
                if c in layer.value.columns
            )
            ours, theirs = (
                [row[column] or 0 for row in layer.value.rows],
                [float(row[column] or 0) for row in rows_of(output)],
            )
        elif layer.kind is SERIES:
            ours, theirs = layer.value.stored, ds.load_series(output).stored
        elif layer.kind is TRACTS:
            ours, theirs = layer.value.points_mm, ds.load_tracts(output).points_mm
        elif layer.kind is TENSOR:
            ours, theirs = layer.value.map("fa").data, ds.load_image(f"{output}/fa.nii.gz").data
        else:
            ours, theirs = layer.value.mask if layer.kind is REGION else layer.value.data, ds.load_image(output).data
        np.testing.assert_allclose(theirs, ours, rtol=1e-5, atol=1e-6, err_msg=layer.name)


def test_convert_and_join(run):
    tables = Path("dwi.bvec").read_bytes()
    run("convert dwi.nii.gz dwi.nrrd")
    run("convert dwi.nrrd other/run.mif --leave-out 2,3")
    run("join dwi.nii.gz other/run.mif -o both.nii")
    both, one = ds.load_series("both.nii"), ds.load_series("dwi.nii.gz")
    order = [*range(31), 0, *range(3, 31)]
    np.testing.assert_array_equal(both.stored, one.stored[..., order])
    np.testing.assert_allclose(both.gradients.directions, one.gradients.directions[order], atol=1e-5)
    assert Path("dwi.bvec").read_bytes() == tables
    run("tensor both.nii -o maps --layout fsl")
    run("track maps/dti_tensor.nii.gz --seed roi.nii.gz -o a.trx")
    run("convert a.trx b.trk")
    assert json.loads(run("info b.trk --json").out)["streamlines"] == len(ds.load_tracts("a.trx")) > 100


def test_analyze_measures_a_region_that_it_cannot_track(run):
    ds.save_region(ball(SMALL_GRID, (0, 15, 0), 3), "grey.nii")
    assert "measured, but not tracked" in run("analyze dwi.nii.gz --roi grey.nii --roi roi.nii.gz -o out").err
    assert {row["region"] for row in rows_of("out/stats.csv")} == {"grey", "roi"}


def test_help_imports_nothing_heavy():
    code = "import sys, dmri_studio.cli.parser; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert not loaded & {"numba", "scipy", "PySide6", "nibabel", "matplotlib", "vtkmodules"}


def test_the_window_starts_without_the_slow_libraries():
    code = "import sys, dmri_studio.gui.app; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert not loaded & {
        "numba",
        "scipy.ndimage",
        "scipy.linalg",
        "scipy.spatial",
        "nibabel",
        "matplotlib",
        "vtkmodules",
    }
