from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dmri_studio as ds
from dmri_studio.features.tensor.kind import TENSOR
from dmri_studio.features.tracking.recipes import add_tracking
from dmri_studio.report.text import methods_of
from dmri_studio.study import history, refresh
from dmri_studio.study.building import add_value
from dmri_studio.study.kinds.shapes import REGION, TRACTS
from dmri_studio.study.kinds.tables import TABLE
from dmri_studio.study.study import Study
from tests.study.helpers import contents, finished_study
from tests.support import SMALL_GRID, ball


@pytest.fixture
def study(scan):
    return finished_study(scan)


def paint(study, name, region):
    study.edit(study.named(name).id, region, "Brush", "drawn by hand")


def test_editing_a_region_refreshes_its_tracts_and_statistics_but_not_the_fit(study):
    fit, larger = study.named("Tensors").value, ball(SMALL_GRID, (0, 0, 0), 7)
    paint(study, "Seed", larger)
    study.run()
    assert study.named("Tensors").value is fit
    expected = ds.track(fit, larger, method="advanced-fast-marching")
    np.testing.assert_array_equal(study.named("Seed tracts").value.points_mm, expected.points_mm)
    assert study.named("Region statistics").value.rows[0]["voxels"] == larger.voxel_count
    assert study.named("Tract statistics").value.rows[0]["streamlines"] == len(expected)


def test_a_cancelled_step_waits_but_no_export_holds_its_old_numbers(study, tmp_path):
    smaller, fit = ball(SMALL_GRID, (0, 0, 0), 3), study.named("Tensors")
    paint(study, "Brain mask", smaller)
    study.hold()
    study.run()
    assert [layer.id for layer in refresh.held(study.layers)] == [fit.id] and study.layers[fit.id].value is fit.value
    ds.Results(study).report(tmp_path / "report.xlsx")
    assert study.named("Region statistics").value.rows[0]["voxels"] == smaller.voxel_count


def test_the_methods_tell_what_ran_under_the_names_of_today(study):
    tracts, seed = study.named("Seed tracts"), study.named("Seed")
    study.edit(tracts.id, tracts.value.take(np.arange(3)), "Delete", "pruned by hand")
    study.configure(tracts.id, settings={"method": "fact"})
    study.rename(seed.id, "Genu")
    study.remove(seed.id)
    study.rename(tracts.id, "Forceps")
    assert "“Forceps” was tracked from “Genu” by advanced fast marching" in methods_of(study.layers)[0]


def test_tracts_edited_by_hand_are_never_remade_unasked(study):
    tracts = study.named("Seed tracts")
    study.edit(tracts.id, tracts.value.take(np.arange(3)), "Delete", "pruned by hand")
    paint(study, "Seed", ball(SMALL_GRID, (0, 0, 0), 7))
    study.configure(tracts.id, settings={"fa_min": 0.3})
    study.run()
    assert len(study.layers[tracts.id].value) == 3
    assert "“Seed tracts” was then pruned by hand." in methods_of(study.layers)[0]


def test_a_failed_step_leaves_no_old_numbers_and_mends_itself(study):
    paint(study, "Seed", ball(SMALL_GRID, (0, 15, 0), 2))
    study.run(strict=False)
    assert "“Seed” reaches an FA" in study.named("Seed tracts").error
    assert not study.named("Tract statistics").value.rows
    study.undo()
    assert study.named("Tract statistics").value.rows and not refresh.due(study.layers)


def test_a_result_that_arrives_late_does_not_replace_an_edit(study):
    mask = study.named("Brain mask")
    study.update(mask.id)
    started = study.layers
    late = refresh.remade(started, mask.id)
    paint(study, "Brain mask", drawn := ball(SMALL_GRID, (0, 0, 0), 12))
    study.accept(late, started[mask.id])
    assert study.layers[mask.id].value is drawn


def test_deleting_a_seed_keeps_its_tracts_as_they_are(study):
    before = study.named("Seed tracts").value
    study.remove(study.named("Seed").id)
    study.run()
    assert study.named("Seed tracts").value is before and not study.named("Region statistics").value.rows


def test_locked_regions_circles_and_bad_settings_are_refused(study):
    seed, tracts = study.named("Seed"), study.named("Seed tracts")
    study.show(seed.id, locked=True)
    made = study.add_step("tract-region", "Made", {"tracts": tracts, "reference": study.named("Tensors")})
    before = study.layers
    with pytest.raises(ds.InputError, match="locked"):
        paint(study, "Seed", ball(SMALL_GRID, (0, 0, 0), 7))
    with pytest.raises(ds.InputError, match="cannot also be its input"):
        study.configure(tracts.id, inputs={"include": (made.id,)})
    with pytest.raises(ds.InputError, match=r"FA threshold \(--fa-min\) must be a number from 0 to 1, but 7"):
        study.configure(tracts.id, settings={"fa_min": 7})
    assert study.layers is before


def test_the_history_lets_go_of_old_tracts_before_memory_runs_out(study, monkeypatch):
    tracts = study.named("Seed tracts")
    monkeypatch.setattr(history, "_MAX_BYTES", 3.5 * tracts.value.points_mm.nbytes)
    for _ in range(8):
        study.edit(tracts.id, tracts.value.take(np.arange(len(tracts.value))), "Edit", "pruned by hand")
    assert len(study.history.undoable) == 3


def apply(study, kind, number):
    layers = list(study.layers.values())
    some, regions, bundles = layers[number % len(layers)], study.of_kind(REGION), study.of_kind(TRACTS)
    region, tracts = (each[number % len(each)] if each else None for each in (regions, bundles))
    shape = ball(SMALL_GRID, (number % 7, number % 13, 0), 2 + number % 5)
    match kind:
        case "paint" if region:
            study.edit(region.id, shape, "Brush", "drawn by hand")
        case "add":
            add_value(study, "Region", REGION, shape)
        case "track" if region and study.of_kind(TENSOR):
            add_tracking(study, study.of_kind(TENSOR)[0], {"seed": [region]}, {"seeds_per_voxel": 1})
        case "prune" if tracts and tracts.value:
            study.edit(tracts.id, tracts.value.take(np.arange(0, len(tracts.value), 2)), "Delete", "pruned by hand")
        case "role" if tracts and tracts.recipe and region:
            study.configure(tracts.id, inputs={"exclude": (region.id,)})
        case "setting" if tracts and tracts.recipe:
            study.configure(tracts.id, settings={"min_length_mm": number % 30})
        case "update" if some.recipe:
            study.update(some.id)
        case "delete" if len(layers) > 1:
            study.remove(some.id)
        case "rename":
            study.rename(some.id, f"Name {number % 3}")
        case "look":
            study.show(some.id, visible=bool(number % 2), locked=number % 5 == 0, measured=some.kind is not TABLE)
        case "move":
            study.move(some.id, 1 if number % 2 else -1)


EDITS = ["paint", "add", "track", "prune", "role", "setting", "update", "delete", "rename", "look", "move"]


@settings(max_examples=60)
@given(st.lists(st.tuples(st.sampled_from(EDITS), st.integers(0, 100)), min_size=3, max_size=14))
def test_any_run_of_edits_undoes_and_redoes_exactly(study, edits):
    study = Study(list(study.layers.values()))
    states = [contents(study)]
    for kind, number in edits:
        with suppress(ds.InputError):
            apply(study, kind, number)
        study.run(strict=False)
        if len(study.history.undoable) == len(states):
            states.append(contents(study))
        assert contents(study) == states[-1]
    for move, expected in ((study.undo, states[-2::-1] if states[1:] else []), (study.redo, states[1:])):
        for state in expected:
            move()
            assert contents(study) == state
