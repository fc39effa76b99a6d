"""Studies as Python sees them."""

import inspect
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar, cast

from dmri_studio.core.errors import InputError
from dmri_studio.core.notices import Notice, collect_notices, pass_on
from dmri_studio.core.tracts import Tracts
from dmri_studio.display.slices import visible
from dmri_studio.io.files import PathLike, all_or_none
from dmri_studio.io.sparing import refuse_among, sparing
from dmri_studio.io.tables import save_table
from dmri_studio.io.tracts import save_tracts
from dmri_studio.study import catalogue
from dmri_studio.study.archive import read_study, write_study
from dmri_studio.study.building import add_value, usual_inputs, usual_settings
from dmri_studio.study.kinds import kind_of
from dmri_studio.study.kinds.pictures import MAP_SET
from dmri_studio.study.kinds.shapes import TRACTS
from dmri_studio.study.layer import Layer, first_input, inputs_of, warnings_in
from dmri_studio.study.manifest import Snapshot
from dmri_studio.study.scans import anatomy_in
from dmri_studio.study.sources import files_of
from dmri_studio.study.step import Input, Trait, as_list, step_of
from dmri_studio.study.study import Study

Value = TypeVar("Value")


class Results(Mapping[str, Any]):
    """A study: the values of its layers, by their names. `analyze`, `demo` and `open_study` give one."""

    def __init__(self, study: Study) -> None:
        self._study = study

    def __getitem__(self, name: str) -> Any:
        return {layer.name: layer.value for layer in self._study.layers.values()}[name]

    def __iter__(self) -> Iterator[str]:
        return (layer.name for layer in self._study.layers.values())

    def __len__(self) -> int:
        return len(self._study.layers)

    @property
    def anatomy(self) -> str:
        """What the scan was analysed as: "brain" or "cord"."""
        return anatomy_in(self._study)

    def notices(self, name: str) -> list[Notice]:
        """The notes and warnings of the layer called `name`, with the warnings of all that it was made from."""
        return list(self._study.named(name).notices)

    def add(self, function: Callable[..., Value], /, *arguments: object, name: str = "", **keywords: object) -> Value:
        """Run a step in the study, so that it is saved, reported and repeated on a cohort with the rest.

        What is not given is as the window would have it: the defaults of the study's anatomy, its PVA settings and its
        landmarks. New regions, tracts and fits join the tables of statistics.

        Parameters
        ----------
        function : function
            A function of this package that has a command, such as `track` or `measure_slices`.
        *arguments, **keywords
            That function's own. For an input, give the name of a layer, or a value, which becomes a layer.
        name : str, optional
            Of the new layer. By default, the step's title.

        Returns
        -------
        object
            The function's result, which is now also `results[name]`.
        """
        if not (step := step_of(function)):
            raise InputError(f"{getattr(function, '__name__', function)} is no step of a study. Call it by itself.")
        study = self._up_to_date()
        if name and name in self:
            raise InputError(f"The study has a layer called “{name}” already. Give another name.")
        given, before = inspect.signature(function).bind(*arguments, **keywords).arguments, study.layers
        try:
            inputs = {
                key: self._layers_for(step.inputs[key], each) for key, each in given.items() if key in step.inputs
            }
            if "series" in step.inputs and "series" not in inputs and inputs.get("fit"):
                inputs["series"] = inputs_of(study.layers, inputs["fit"][0], "series")
            settings = usual_settings(study, step.name, {key: given[key] for key in given if key in step.settings})
            look: dict[str, Any] = {"measured": True} if step.makes is MAP_SET else {}
            layer = study.add_step(
                step.name, name or step.title, {**usual_inputs(study, step.name), **inputs}, settings, **look
            )
            if layer.has(Trait.STANDS_IN):
                study.redirect(first_input(study.layers, layer).id, layer.id)
            study.run()
        except BaseException:
            study.layers = before
            raise
        return cast(Value, study.layers[layer.id].value)

    def _layers_for(self, declared: Input, given: object) -> list[Layer]:
        study, layers = self._study, []
        named = given.items() if isinstance(given, Mapping) else [(declared.label, each) for each in as_list(given)]
        for title, value in named:
            known = (each for each in study.layers.values() if each.value is value)
            layer = study.named(value) if isinstance(value, str) else next(known, None)
            layer = layer or add_value(study, title, kind_of(value), value)
            if not declared.takes(layer.kind, layer.topic_name):
                raise InputError(f"“{layer.name}” cannot serve as {declared.name} ({declared.label}). Give another.")
            if declared.count == "named":
                study.show(layer.id, measured=True)
            layers.append(layer)
        return layers

    def save(self, path: PathLike) -> None:
        """Write the study to `path`, as one .dmri file."""
        write_study(Snapshot.of(self._study), path)

    def report(self, path: PathLike) -> None:
        """Write the report as HTML, PDF or XLSX, by the ending of `path`."""
        from dmri_studio.report.writing import write_reports  # noqa: PLC0415 (slow: the whole report)

        with sparing(files_of(self._study.layers.values())):
            write_reports(Snapshot.of(self._up_to_date()), [Path(path)])

    def export(self, folder: PathLike) -> None:
        """Write the study, its visible tracts, both tables and the HTML and PDF reports into `folder`."""
        from dmri_studio.report.writing import write_reports  # noqa: PLC0415 (slow: the whole report)

        study, folder = self._up_to_date(), Path(folder)
        inputs = files_of(study.layers.values())
        refuse_among([folder / name for name in exported_files()], inputs)
        with all_or_none(folder) as staging:
            write_reports(Snapshot.of(study), [staging / "report.html", staging / "report.pdf"])
            bundles = [layer.value for layer in visible(study.layers, TRACTS)]
            with collect_notices():  # The values that a .tck file cannot hold are in the study.
                save_tracts(Tracts.join(bundles or [Tracts.empty()]), staging / "tracts.tck")
            for each in catalogue.standing().values():
                for table in study.made_by(each.step)[:1]:
                    if table.value is not None:
                        save_table(table.value, staging / each.file)
            self.save(folder / "study.dmri")

    def _up_to_date(self) -> Study:
        """A study may have been saved before its steps had finished."""
        self._study.resume()
        self._study.run(strict=False)
        return self._study


def open_study(path: PathLike) -> Results:
    """Read a saved study. Its warnings are given again.

    Parameters
    ----------
    path : str or Path
        A .dmri file of this release or of any earlier one.

    Returns
    -------
    Results
        Its layers, to read, to add to and to report.
    """
    study = read_study(path)
    pass_on(*(each for _, each in warnings_in(study.layers)))
    return Results(study)


def exported_files() -> list[str]:
    """What `Results.export` writes."""
    tables = [each.file for each in catalogue.standing().values()]
    return ["study.dmri", "tracts.tck", *tables, "report.html", "report.pdf"]
