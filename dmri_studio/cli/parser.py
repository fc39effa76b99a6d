"""Commands and flags. Those of steps come from the steps' own definitions."""

import argparse
import difflib
from collections.abc import Callable, Collection
from importlib import import_module
from pathlib import Path
from typing import Any, NoReturn

from dmri_studio.cli.cohort_flags import add_cohort_commands
from dmri_studio.core.about import DISCLAIMER, NAME, VERSION
from dmri_studio.core.errors import InputError
from dmri_studio.features.tensor.tensor import TENSOR_FILES
from dmri_studio.study.step import STEPS, Input, Step, listed
from dmri_studio.workflows.commands import CORRECTION_FILES, positional_inputs, takes_tensors
from dmri_studio.workflows.names import DEMOS

_FILE_WORDS = {"series": "DWI", "tensor": "DWI", "grid": "IMAGE", "anatomy": "IMAGE", "image": "MAP", "coils": "FILE"}
_FIRST = ("correct", "denoise", "motion", "unwarp", "tensor", "track", "stats")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message[0].upper()}{message[1:]}. See “{self.prog} --help”.")


def build_parsers(
    only: Collection[str] | None = None,
) -> tuple[argparse.ArgumentParser, dict[str, argparse.ArgumentParser]]:
    """The program's own, and that of each command. All flags together are slow to add, so `only` may name a few."""
    parser = _Parser(
        prog="dmri-studio",
        usage="dmri-studio [FILE ...]\n       dmri-studio COMMAND ...",
        description=f"{NAME}. With no command, the window opens on the files or the study given.",
        epilog=DISCLAIMER,
    )
    parser.add_argument("--version", action="version", version=f"{NAME} {VERSION}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", prog="dmri-studio")
    _add_commands(commands, only)
    return parser, dict(commands.choices)


def parse(arguments: list[str]) -> argparse.Namespace:
    parser, commands = build_parsers(arguments)
    # The flags that every command shares may also come before it.
    start = 0
    while start < len(arguments) and arguments[start] in ("--threads", "--random-seed", "--force", "--json"):
        start += 1 if arguments[start] in ("--force", "--json") else 2
    first = arguments[start] if start < len(arguments) else ""
    if first in commands:
        rest = arguments[start + 1 :] + arguments[:start]
        return commands[first].parse_intermixed_args(rest)
    if first in ("-h", "--help", "--version"):
        parser.parse_args([first])
    if first.replace("-", "").isalpha() and not first.startswith("-") and not Path(first).exists():
        close = difflib.get_close_matches(first, commands, 1)
        hint = f"Did you mean “{close[0]}”?" if close else "See “dmri-studio --help”."
        raise InputError(f"“{first}” is neither a command nor a file. {hint}")
    window = _Parser(prog="dmri-studio")
    window.add_argument("files", nargs="*", type=Path, metavar="FILE")
    _add_shared(window, "window")
    _add_gradients(window)
    return window.parse_intermixed_args(arguments)


def _add_commands(commands: Any, only: Collection[str] | None) -> None:
    def command(name: str, summary: str, runner: str) -> argparse.ArgumentParser:
        parser = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if only is None or name in only:
            _add_shared(parser, runner)
        return parser

    demo = command("demo", "Open a finished study of simulated data.", "demo")
    demo.add_argument("name", nargs="?", default="brain", choices=list(DEMOS))
    demo.add_argument("-o", "--output", type=Path, metavar="DIR", help="Write data and results, with no window.")

    analyze = command("analyze", "Fit, track from a region, measure and report.", "analyze")
    analyze.add_argument("dwi", type=Path, metavar="DWI")
    repeated: dict[str, Any] = {"type": Path, "action": "append", "metavar": "REGION"}
    analyze.add_argument("--roi", required=True, help="A region to track from and to measure.", **repeated)
    analyze.add_argument("--mask", type=Path, help=STEPS["tensor"].inputs["mask"].help)
    for role in ("include", "exclude", "end"):
        analyze.add_argument(f"--{role}", default=[], help=STEPS["track"].inputs[role].help, **repeated)
    _add_output(analyze, "DIR")
    _add_gradients(analyze)
    _add_settings(analyze, STEPS["tensor"], "fit-")
    _add_settings(analyze, STEPS["track"])
    _add_settings(analyze, STEPS["stats"])

    report = command("report", "Write the report of a study, or of a cohort's folder, as HTML, PDF or XLSX.", "report")
    report.add_argument("study", type=Path, metavar="STUDY")
    _add_output(report, "FILE")

    info = command("info", "Say what a file holds.", "info")
    info.add_argument("file", type=Path, metavar="FILE")
    convert = command("convert", "Write an image, a DICOM series or tracts in another format.", "convert")
    convert.add_argument("source", type=Path, metavar="IN")
    convert.add_argument("output", type=Path, metavar="OUT")
    for each in (info, convert):
        each.add_argument("--reference", type=Path, metavar="IMAGE", help="The grid that a .trk file needs.")

    join = command("join", "Join several diffusion runs into one series.", "join")
    join.add_argument("runs", type=Path, nargs="+", metavar="DWI")
    _add_output(join, "FILE")

    check = command("gradcheck", "Find and mend flipped or swapped gradient axes.", "gradcheck")
    check.add_argument("dwi", type=Path, metavar="DWI")
    check.add_argument("--mask", type=Path, help=STEPS["tensor"].inputs["mask"].help)
    _add_output(check, "FIXED.bvec")
    for each in (info, convert, join, check):
        _add_gradients(each)

    for name in dict.fromkeys([*_FIRST, *STEPS]):
        if STEPS[name].own_command:
            parser = command(name, STEPS[name].summary, "step")
            if only is None or name in only:
                _add_step(parser, STEPS[name])
    add_cohort_commands(command)
    maps = f"The maps to write, parted by commas, or all (default: {','.join(TENSOR_FILES)})."
    commands.choices["tensor"].add_argument("--maps", default=",".join(TENSOR_FILES), help=maps)
    commands.choices["tensor"].add_argument("--no-mask", action="store_true", help="Fit every voxel.")
    layout = "The tensor's order and the vectors' axes. fsl also writes the files of dtifit."
    commands.choices["tensor"].add_argument("--layout", choices=["mrtrix", "fsl"], default="mrtrix", help=layout)
    front = "Write the arrival, alignment and connectivity maps of fast marching here."
    commands.choices["track"].add_argument("--maps-dir", type=Path, metavar="DIR", help=front)
    for part, (flag, about, names) in CORRECTION_FILES.items():
        for name in ("correct", *names):
            commands.choices[name].add_argument(flag, dest=f"write_{part}", type=Path, metavar="FILE", help=about)


def _add_step(parser: argparse.ArgumentParser, step: Step) -> None:
    parser.set_defaults(step=step)
    if step.parts and step.makes == "table":
        parser.epilog = (
            f"Beside FILE.csv it writes {listed([f'FILE_{part}.csv' for part in step.parts])}, where they have rows."
        )
    for declared in step.inputs.values():
        _add_input(parser, declared, positional=declared in positional_inputs(step))
    _add_output(parser, "DIR" if step.fills_folder else "FILE", required=step.name != "sense")
    if step.name != "track" and "reference" not in step.inputs and (step.makes == "tracts" or step.name == "profile"):
        parser.add_argument("--reference", type=Path, metavar="IMAGE", help="The grid that a .trk file needs.")
    _add_settings(parser, step)
    if takes_tensors(step):
        group = _add_settings(parser, STEPS["tensor"], "fit-")
        group.add_argument("--fit-mask", type=Path, metavar="REGION", help=STEPS["tensor"].inputs["mask"].help)
    if any({"series", "tensor"} & set(each.kinds) for each in step.inputs.values()):
        _add_gradients(parser)


def _add_input(parser: argparse.ArgumentParser, declared: Input, *, positional: bool) -> None:
    word = _FILE_WORDS.get(declared.kind, (declared.topic or declared.kind).upper())
    help = (
        "A diffusion series, to which tensors are fitted, or a tensor image."
        if declared.kind == "tensor"
        else declared.help
    )
    shared: dict[str, Any] = {"type": Path, "metavar": word, "help": help}
    if positional:
        parser.add_argument(
            declared.name, nargs=1 if declared.count == "one" else "+*"[not declared.required], **shared
        )
    elif declared.kind != "series" or declared.own_file:
        parser.add_argument(declared.flag, dest=declared.name, action="append", required=declared.required, **shared)


def _add_settings(parser: argparse.ArgumentParser, step: Step, prefix: str = "") -> Any:
    group = parser.add_argument_group(step.title.lower())
    if step.presets:
        group.add_argument("--preset", choices=list(step.presets), help="Settings that other flags then change.")
    for name, setting in step.settings.items():
        flag, dest = f"--{prefix}{setting.flag[2:]}", f"{step.name}.{name}"
        default = setting.unset.lower() if setting.default is None else f"{setting.default} {setting.unit}".strip()
        default = default or "none"
        help = f"{setting.help} Default: {default}.".replace("%", "%%")
        if name == "random_seed":
            continue
        if setting.type is bool:
            group.add_argument(
                flag, dest=dest, action=argparse.BooleanOptionalAction, help=setting.help.replace("%", "%%")
            )
        elif setting.choices:
            group.add_argument(flag, dest=dest, choices=list(setting.choices), help=help)
        else:
            word = (
                "TEXT"
                if setting.parse
                else "N"
                if setting.type is int
                else {"°": "DEG", "s/mm²": "B"}.get(setting.unit, setting.unit.upper())
            )
            group.add_argument(flag, dest=dest, type=setting.type, metavar=word or "X", help=help)
    return group


def _add_output(parser: argparse.ArgumentParser, word: str, *, required: bool = True) -> None:
    parser.add_argument("-o", "--output", type=Path, required=required, metavar=word, help="Where to write.")


def _add_gradients(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading a scan (its gradients are found in it or beside it, unless named)")
    files = {"bval": "FSL b-values.", "bvec": "FSL vectors.", "grad": "An MRtrix table.", "scheme": "A Camino scheme."}
    for name, help in files.items():
        group.add_argument(f"--{name}", dest=f"read_{name}", type=Path, metavar="FILE", help=help)
    which = "Which series of a folder or archive, by its number or a part of its name. Several are joined."
    group.add_argument("--series", dest="read_series", action="append", metavar="NAME", help=which)
    zeros = "What a volume with a high b and no direction is. Default: as its brightness suggests."
    group.add_argument("--zero-vectors", dest="read_zero_vectors", choices=["auto", "baseline", "trace"], help=zeros)
    skipped = "Volumes to leave out, counted from 1 and parted by commas."
    group.add_argument("--leave-out", dest="read_leave_out", type=volume_list, metavar="N,N", help=skipped)
    order = "Which tool wrote a tensor image that does not say."
    group.add_argument("--tensor-layout", choices=["mrtrix", "fsl", "dipy"], help=order)


def volume_list(text: str) -> list[int]:
    return [int(number) for number in text.split(",")]


def _add_shared(parser: argparse.ArgumentParser, runner: str) -> None:
    parser.add_argument("--json", action="store_true", help="Print the outcome as one JSON object.")
    parser.add_argument("--force", action="store_true", help="Overwrite files that exist.")
    parser.add_argument("--threads", type=int, metavar="N", help="Threads to compute on. Default: all cores.")
    parser.add_argument("--random-seed", type=int, default=0, metavar="N", help="Seeds all that is random.")
    parser.set_defaults(run=_lazily(runner))


def _lazily(runner: str) -> Callable[[argparse.Namespace], Any]:
    module, _, runner = runner.rpartition(".")
    module = module or ("steps" if runner == "step" else "jobs")
    return lambda options: getattr(import_module(f"dmri_studio.cli.{module}"), f"run_{runner}")(options)
