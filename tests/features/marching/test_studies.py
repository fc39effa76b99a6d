"""A saved study keeps its paths, and the rule that made them."""

from pathlib import Path

import numpy as np

from dmri_studio.study import refresh
from dmri_studio.study.archive import read_study, write_study
from dmri_studio.study.manifest import Snapshot
from dmri_studio.study.step import step_named
from dmri_studio.study.upgrading import upgraded
from tests.study.helpers import finished_study


def test_an_old_march_is_current_and_is_remade_by_the_published_rule():
    study = read_study(Path(__file__).parents[2] / "samples" / "study-1" / "study.dmri")
    saved = study.named("Seed tracts")
    assert refresh.state_of(study.layers, saved.id) == "current"
    assert saved.recipe.settings.items() >= {"rule": "published", "min_alignment": 0.8, "front_normal": False}.items()
    remade = refresh.remade(study.layers, saved.id, strict=True)
    assert len(remade.value.points_mm) == 5137  # As release 0.2.0 remakes it.
    np.testing.assert_allclose(saved.value.front.path_to(saved.value[0][-1])[0], saved.value[0], atol=1e-3)
    assert "heading" not in remade.account


def test_old_streamlines_would_march_by_the_present_defaults():
    recipe = {"step": "track", "settings": {"method": "fact", "min_alignment": 0.8, "front_normal": False}}
    (layer,) = upgraded({"format_version": 3, "layers": [{"recipe": recipe}]})["layers"]
    assert layer["recipe"]["settings"] == {"method": "fact"}


def test_a_reopened_front_gives_the_same_curves(scan):
    write_study(Snapshot.of(finished_study(scan)), path := scan.with_name("study.dmri"))
    layer = read_study(path).named("Seed tracts")
    assert layer.recipe.settings["rule"] == "heading" and "35° from the path's heading" in layer.account
    for line in list(layer.value)[::10]:
        np.testing.assert_array_equal(layer.value.front.path_to(line[-1])[0], line)


def test_the_angle_matters_to_all_but_the_published_rule():
    step = step_named("track")
    cases = [(method, rule) for method in ("fact", "fast-marching") for rule in ("heading", "published")]
    applies = [
        step.settings["angle_deg"].applies(step.complete({"method": method, "rule": rule})) for method, rule in cases
    ]
    assert applies == [True, True, True, False]
