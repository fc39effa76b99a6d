"""Adding values and steps to a study with their usual settings. Each call is one entry of the undo history."""

from collections.abc import Mapping
from typing import Any

from dmri_studio.core.table import Table
from dmri_studio.study import catalogue
from dmri_studio.study.kinds.base import Kind
from dmri_studio.study.kinds.tables import TABLE
from dmri_studio.study.layer import Layer, inputs_of
from dmri_studio.study.scans import acquired_scan, anatomy_in
from dmri_studio.study.step import Input, Step, step_named
from dmri_studio.study.study import Study

MASK_LOOK: dict[str, Any] = {"visible": False, "measured": False, "color": "#9fb3c8", "surface_opacity": 0.15}


def add_value(study: Study, name: str, kind: Kind, value: object, **display: Any) -> Layer:
    return study.add(Layer(name, kind, value, study.new_display(kind, **display)))


def standing_tables(study: Study) -> list[Layer]:
    return [each for each in study.of_kind(TABLE) if each.is_standing and each.recipe]


def anatomy_settings(study: Study, step_name: str, anatomy: str = "auto") -> dict[str, Any]:
    """Those that differ from the step's own defaults."""
    settings, scan = catalogue.anatomies()[anatomy_in(study, anatomy)].settings, acquired_scan(study)
    return dict(settings(step_name, scan and scan.value)) if settings else {}


def usual_settings(study: Study, step_name: str, given: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """The anatomy's defaults, under those that the standing tables share, under those `given`."""
    step, given, usual = step_named(step_name), dict(given or {}), anatomy_settings(study, step_name)
    shared = [name for name, each in step.settings.items() if each.shared]
    for table in standing_tables(study):
        assert table.recipe
        usual |= {name: table.recipe.settings[name] for name in shared if name in table.recipe.settings}
    # Some settings apply only while another has a certain value. No usual setting may so switch off a given one.
    for name in given.keys() & step.settings.keys():
        for other, values in step.settings[name].only.items():
            if other in usual and usual[other] not in values:
                del usual[other]
    return usual | given


def add_tables(study: Study, fit: Layer | None) -> None:
    """The standing tables, where the study has none yet. One without a fit takes this, unless it follows it anyway."""
    fits = [fit] if fit and not fit.display.measured else []
    with study.editing("Measure"):
        for each in catalogue.standing().values():
            tables = study.made_by(each.step)
            if not tables:
                study.add_step(each.step, each.title, {"fit": fits}, anatomy_settings(study, each.step))
            elif fits and not inputs_of(study.layers, tables[0], "fit"):
                study.configure(tables[0].id, inputs={"fit": (fits[0].id,)})


def of_topic(study: Study, topic: str) -> Layer | None:
    return next((each for each in reversed(study.of_kind(TABLE)) if each.topic_name == topic), None)


def usual_inputs(study: Study, step_name: str) -> dict[str, Layer]:
    """The tables that serve every step, such as landmarks, and the inputs that the standing tables share."""
    found: dict[str, Layer] = {}
    for name, each in step_named(step_name).inputs.items():
        if each.topic and catalogue.topics()[each.topic].automatic and (table := of_topic(study, each.topic)):
            found[name] = table
        for table in standing_tables(study) if each.shared else ():
            for layer in inputs_of(study.layers, table, name):
                found[name] = layer
    return found


def add_analysis(
    study: Study,
    step_name: str,
    name: str,
    inputs: Mapping[str, Layer | None],
    settings: Mapping[str, Any] | None = None,
    **display: Any,
) -> Layer:
    """With the study's usual inputs and settings. Asked for twice, it is added once."""
    chosen = {key: layer for key, layer in (usual_inputs(study, step_name) | dict(inputs)).items() if layer}
    for layer in study.made_by(step_name):
        recipe = layer.recipe
        same = recipe and all(recipe.inputs.get(key) == (each.id,) for key, each in chosen.items())
        if recipe and same and (settings or {}).items() <= recipe.settings.items():
            return layer
    return study.add_step(step_name, name, chosen, usual_settings(study, step_name, settings), **display)


def use_everywhere(study: Study, table: Layer) -> None:
    """Landmarks or a normative set, in each step that takes such a table."""
    with study.editing(f"Use {table.name}"):
        for layer in study.of_kind(TABLE):
            for each in layer.recipe.step.inputs.values() if layer.recipe else ():
                if each.topic and each.topic == table.topic_name:
                    study.configure(layer.id, inputs={each.name: (table.id,)})


def add_table(study: Study, name: str, table: Table) -> Layer:
    with study.editing(f"Add {name}"):
        use_everywhere(study, layer := study.add(Layer(name, TABLE, table)))
    return layer


def choosing(step: Step, declared: Input, id: str) -> dict[str, tuple[str, ...]]:
    """The inputs that change when a layer, or none, is chosen for one."""
    rivals = [name for name, each in step.inputs.items() if id and each.rivals and each.rivals == declared.rivals]
    return dict.fromkeys(rivals, ()) | {declared.name: (id,) if id else ()}
