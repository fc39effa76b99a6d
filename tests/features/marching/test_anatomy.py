"""With its defaults, marching goes where real tracts are known to go."""

import pytest

import dmri_studio as ds
from benchmarks.anatomy import ADVANCED, HEADS, PUBLISHED, along_cord, figures_of, seeds_of
from tests.support import cord_scan


def figures_for(name, fit, **settings):
    figures = figures_of(name, *(ds.track(fit, seed, **settings) for seed in seeds_of(name, fit)))
    print(name, settings, figures)
    return figures


def assert_no_leaks(figures):
    assert max(figures["brainstem"], figures["other side"], figures["folded"]) < 1
    assert figures["top"] >= 10 and figures["upward"] >= 3


@pytest.mark.parametrize("name", ["brain", "reversed-pe", "orientations", "brain-t1"])
def test_the_callosum_fans_out_and_the_peduncle_keeps_its_side(data, brain_fit, name):
    fit = brain_fit if name == "brain" else ds.fit_tensor(ds.load_series(data / f"{HEADS[name].scan}.nii.gz"))
    assert_no_leaks(figures := figures_for(name, fit, **ADVANCED))
    assert figures["lateral"] >= 3


def test_standard_marching_does_not_leak(brain_fit):
    assert_no_leaks(figures_for("brain", brain_fit, method="fast-marching"))


def test_the_published_rule_gives_the_paths_of_release_0_2(brain_fit, callosum):
    assert len(ds.track(brain_fit, callosum, **ADVANCED, **PUBLISHED)) == pytest.approx(1938, rel=0.01)


def test_paths_run_the_length_of_a_cord(data):
    series = cord_scan(data, "unf")
    figures = along_cord(ds.fit_tensor(series, ds.segment_cord(series)), **ADVANCED, angle_deg=20)
    assert figures["cord"] > 85 and figures["far end"] > 95 and figures["folded"] == 0
