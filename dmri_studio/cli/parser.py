"""Choosing the command. Only its own feature is imported, and `--help` imports none."""

import argparse
import difflib
from pathlib import Path
from typing import NoReturn

from dmri_studio.cli.runner import Runner
from dmri_studio.core.about import DISCLAIMER, NAME, VERSION
from dmri_studio.core.errors import InputError
from dmri_studio.study import catalogue
from dmri_studio.study.feature import JOBS, Command, parts_of

_late = parts_of("dmri_studio.cli")
_OWN = {
    "demo": Command("whole", "Open a finished study of simulated data.", _late("jobs.Demo")),
    "report": Command("whole", "Write the report of a study or a cohort.", _late("jobs.Report")),
    "info": Command("files", "Say what a file holds.", _late("files.Info")),
    "convert": Command("files", "Write an image, DICOM or tracts in another format.", _late("files.Convert")),
    "join": Command("files", "Join several diffusion runs into one series.", _late("files.Join")),
    "batch": Command("groups", "Run a study's steps on a cohort.", _late("cohorts.Batch")),
    "exclude": Command("groups", "Leave a subject out of a cohort's tables.", _late("cohorts.Exclude")),
}
_SHARED = ("--threads", "--random-seed", "--force", "--json")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message[0].upper()}{message[1:]}. See “{self.prog} --help”.")


def commands() -> dict[str, Command]:
    """In the order of `--help`."""
    known = catalogue.commands() | _OWN
    return dict(sorted(known.items(), key=lambda pair: list(JOBS).index(pair[1].job)))


def parser_of(name: str) -> argparse.ArgumentParser:
    command = commands()[name]
    parser = _Parser(prog=f"dmri-studio {name}", description=command.summary, allow_abbrev=False)
    runner: Runner = (command.runner or _late("steps.StepRunner"))(name)
    _add_shared(parser, runner)
    runner.add_flags(parser)
    return parser


def _program() -> argparse.ArgumentParser:
    lines = []
    for job, heading in JOBS.items():
        listed = [f"  {name:<18}{each.summary}" for name, each in commands().items() if each.job == job]
        lines += [f"{heading}:", *listed, ""]
    parser = _Parser(
        prog="dmri-studio",
        usage="dmri-studio [FILE ...]\n       dmri-studio COMMAND ...",
        description=f"{NAME}. With no command, the window opens on the files or the study given.",
        epilog="\n".join([*lines, "“dmri-studio COMMAND --help” lists a command's flags.", DISCLAIMER]),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"{NAME} {VERSION}")
    return parser


def parse(arguments: list[str]) -> argparse.Namespace:
    # The flags that every command shares may also come before it.
    start = 0
    while start < len(arguments) and arguments[start] in _SHARED:
        start += 1 if arguments[start] in ("--force", "--json") else 2
    first = arguments[start] if start < len(arguments) else ""
    if first in commands():
        rest = arguments[start + 1 :] + arguments[:start]
        return parser_of(first).parse_intermixed_args(rest)
    if first in ("-h", "--help", "--version"):
        _program().parse_args([first])
    if first.replace("-", "").isalpha() and not first.startswith("-") and not Path(first).exists():
        close = difflib.get_close_matches(first, commands(), 1)
        hint = f"Did you mean “{close[0]}”?" if close else "See “dmri-studio --help”."
        raise InputError(f"“{first}” is neither a command nor a file. {hint}")
    window = _Parser(prog="dmri-studio")
    _add_shared(window, runner := _late("window.Window")(""))
    runner.add_flags(window)
    return window.parse_intermixed_args(arguments)


def _add_shared(parser: argparse.ArgumentParser, runner: Runner) -> None:
    parser.add_argument("--json", action="store_true", help="Print the outcome as one JSON object.")
    parser.add_argument("--force", action="store_true", help="Overwrite files that exist.")
    parser.add_argument("--threads", type=int, metavar="N", help="Threads to compute on. Default: all cores.")
    parser.add_argument("--random-seed", type=int, default=0, metavar="N", help="Seeds all that is random.")
    parser.set_defaults(run=runner.run)
