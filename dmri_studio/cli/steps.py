"""Any step as a command: read its inputs from files, run it, and write its result."""

from argparse import ArgumentParser, Namespace
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from dmri_studio.cli.flags import add_gradients, add_output, add_reference, add_settings
from dmri_studio.cli.options import claim, series_options, settings_of
from dmri_studio.cli.runner import Outcome, Runner
from dmri_studio.core.errors import InputError
from dmri_studio.core.grid import Grid
from dmri_studio.core.image import Region, require_voxels
from dmri_studio.core.notices import collect_notices, pass_on
from dmri_studio.core.series import Series
from dmri_studio.io.containers import is_container
from dmri_studio.io.files import ending, stem
from dmri_studio.io.gradients import MissingGradients, find_gradient_files
from dmri_studio.io.image_formats import files_written, open_image
from dmri_studio.io.images import load_region
from dmri_studio.io.series import load_series
from dmri_studio.study import catalogue
from dmri_studio.study.kinds import kind_of
from dmri_studio.study.kinds.pictures import IMAGE, SERIES
from dmri_studio.study.kinds.shapes import REGION, TRACTS
from dmri_studio.study.kinds.tables import TABLE, part_files
from dmri_studio.study.reading import Reading
from dmri_studio.study.step import Input, listed, step_named
from dmri_studio.workflows.exporting import check_ending, endings_for, save_value
from dmri_studio.workflows.opening import image_kind, read_value

Settings = dict[str, Any]
PAGES = (".pdf", ".html", ".htm")


class StepRunner(Runner):
    """Its flags come from the step's own definition. A feature overrides the parts in which its command differs."""

    needs_output = True
    output_word = "FILE"

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.step = step_named(name)
        # The step that makes one of its inputs from a scan, such as the tensor fit.
        first = next((each.kind.step_from_scan for each in self.step.inputs.values() if each.kind.step_from_scan), "")
        self._on_the_way = step_named(first) if first else None
        self._scans: dict[Path, Series] = {}

    def add_flags(self, parser: ArgumentParser) -> None:
        step, inputs = self.step, self.step.inputs.values()
        parser.description = step.summary
        if step.parts and step.makes is TABLE:
            files = listed([f"FILE_{part}.csv" for part in step.parts])
            parser.epilog = f"Beside FILE.csv it writes {files}, where they have rows."
        for declared in inputs:
            self._add_input(parser, declared)
        add_output(parser, "DIR" if step.fills_folder else self.output_word, required=self.needs_output)
        if "reference" not in step.inputs and TRACTS in (step.makes, *(each.kind for each in inputs)):
            add_reference(parser)
        add_settings(parser, step)
        if first := self._on_the_way:
            group = add_settings(parser, first, "fit-")
            group.add_argument("--fit-mask", type=Path, metavar="REGION", help=first.inputs["mask"].help)
        if first or any(each.takes(SERIES) for each in inputs):
            add_gradients(parser)

    def _add_input(self, parser: ArgumentParser, declared: Input) -> None:
        kind, help = declared.kind, declared.help
        word = "IMAGE" if kind is IMAGE and declared.takes(SERIES) else declared.topic.upper() or kind.word
        if kind.step_from_scan:
            help = f"A diffusion series, which is fitted first, or a {kind.name} image."
        shared: dict[str, Any] = {"type": Path, "metavar": word, "help": help}
        if declared.name in self.step.positional:
            count = 1 if declared.count == "one" else "+" if declared.required else "*"
            parser.add_argument(declared.name, nargs=count, **shared)
        elif kind is not SERIES or declared.own_file:
            parser.add_argument(
                declared.flag, dest=declared.name, action="append", required=declared.required, **shared
            )

    def run(self, options: Namespace) -> Outcome:
        step, settings = self.step, settings_of(options, self.name)
        written = claim(options, self.outputs(options, settings) if options.output else [])
        with collect_notices() as said:
            inputs = self.read_inputs(options, settings)
        pass_on(*said)
        if self._wants_report(options):
            from dmri_studio.workflows.single import report_on  # noqa: PLC0415 (slow: the whole report)

            result = report_on(step, inputs, settings, said, options.output)
        else:
            result = step.function(**inputs, **settings)
            step.review(result)
            if options.output:
                self.write(result, options, inputs)
        files = {"files": [path for path in written if Path(path).exists()]} if options.output else {}
        return self.outcome(result, options) | files

    def _wants_report(self, options: Namespace) -> bool:
        topic = catalogue.topics().get(self.step.topic)
        return bool(topic and not topic.serves and options.output and ending(options.output) in PAGES)

    def outputs(self, options: Namespace, settings: Settings) -> list[Path]:
        """All the files that it may write."""
        step, output = self.step, options.output
        if self._wants_report(options):
            return [output]
        if step.fills_folder:
            return [output / f"{name}.nii.gz" for name in step.parts]
        check_ending(output, endings_for(step.makes or SERIES, step.topic))
        if step.makes in (SERIES, None):
            return files_written(output, series=True)
        return [output, *part_files(output, step.parts).values()]

    def write(self, result: Any, options: Namespace, inputs: Mapping[str, Any]) -> None:
        fit = inputs.get("fit")
        save_value(result, options.output, _reference(options) or (fit.grid if fit else None))

    def outcome(self, result: Any, options: Namespace) -> Outcome:
        return kind_of(result).outcome(result, in_full=options.json)

    def paths_of(self, declared: Input, options: Namespace, settings: Settings, read: Mapping[str, Any]) -> list[Path]:
        """The files of an input. `read` are the inputs that are read already."""
        return getattr(options, declared.name, None) or []

    def read_inputs(self, options: Namespace, settings: Settings) -> dict[str, Any]:
        values: dict[str, Any] = {}
        # A fit comes last: a fault in a small file should not wait for it.
        for declared in sorted(self.step.inputs.values(), key=lambda each: bool(each.kind.step_from_scan)):
            paths = self.paths_of(declared, options, settings, values)
            if declared.count == "one" and len(paths) > 1:
                raise InputError(f"{declared.flag} was given {len(paths)} times. Give it once.")
            found = [self._read(declared, path, options) for path in paths]
            if declared.count == "named":
                values[declared.name] = dict(zip(_distinct_names(paths), found, strict=True))
            else:
                values[declared.name] = found if declared.count == "list" else next(iter(found), None)
        return values

    def _scan(self, path: Path, options: Namespace) -> Series:
        if path not in self._scans:
            self._scans[path] = load_series(path, **series_options(options))
        return self._scans[path]

    def _read(self, declared: Input, path: Path, options: Namespace) -> object:
        kind = declared.kind
        if kind is SERIES:
            if declared.own_file and find_gradient_files(path).named:
                return load_series(path, leave_out=options.read_leave_out or ())
            return self._scan(path, options)
        if kind.step_from_scan and (is_container(path) or options.read_bvec or image_kind(path) is not kind):
            return self._fitted(path, options)
        if SERIES in declared.also and (is_container(path) or image_kind(path) is SERIES):
            # The flags that name gradient files are for the command's first scan.
            first = self.step.inputs[self.step.positional[0]]
            if declared is first or SERIES not in first.kinds:
                return self._scan(path, options)
            with suppress(MissingGradients):
                return load_series(path)
        layout, reference = getattr(options, "tensor_layout", None), _reference(options) if kind is TRACTS else None
        value = read_value(path, kind, Reading(tensor_layout=layout, reference=reference, topic=declared.topic))
        return require_voxels(value) if kind is REGION and not declared.may_be_empty else value

    def _mask_to_fit(self, options: Namespace) -> Region | None:
        return fit_mask(options)

    def _fitted(self, path: Path, options: Namespace) -> object:
        step = self._on_the_way
        assert step
        fit = step.function(self._scan(path, options), self._mask_to_fit(options), **settings_of(options, step.name))
        step.review(fit)
        return fit


def fit_mask(options: Namespace) -> Region | None:
    masks = [options.fit_mask] if options.fit_mask else getattr(options, "mask", None) or []
    return load_region(masks[-1]) if masks else None


def _reference(options: Namespace) -> Grid | None:
    path = getattr(options, "reference", None)
    return open_image(path).grid if isinstance(path, Path) else None


def _distinct_names(paths: list[Path]) -> list[str]:
    """File names without their endings, or whole paths where those are alike."""
    stems = [stem(path) for path in paths]
    return [
        name if stems.count(name) == 1 else str(path)[: -len(ending(path))]
        for name, path in zip(stems, paths, strict=True)
    ]
