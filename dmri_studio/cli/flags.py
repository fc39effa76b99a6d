"""Flags that many commands have."""

from argparse import ArgumentParser, BooleanOptionalAction
from pathlib import Path
from typing import Any, Protocol

from dmri_studio.study.step import Step


class Group(Protocol):
    def add_argument(self, *names: str, **options: Any) -> object: ...


def add_settings(parser: ArgumentParser, step: Step, prefix: str = "") -> Group:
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
            group.add_argument(flag, dest=dest, action=BooleanOptionalAction, help=setting.help.replace("%", "%%"))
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


def add_output(parser: ArgumentParser, word: str, *, required: bool = True) -> None:
    parser.add_argument("-o", "--output", type=Path, required=required, metavar=word, help="Where to write.")


def add_gradients(parser: ArgumentParser) -> None:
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


def add_reference(parser: ArgumentParser) -> None:
    parser.add_argument("--reference", type=Path, metavar="IMAGE", help="The grid that a .trk file needs.")
