"""The flags of the commands on cohorts and tables."""

from argparse import ArgumentParser, BooleanOptionalAction
from collections.abc import Callable
from pathlib import Path

from dmri_studio.features.statistics.names import TESTS


def add_cohort_commands(command: Callable[[str, str, str], ArgumentParser]) -> None:
    batch = command(
        "batch", "Run a study's steps on a cohort. A rerun does only what is missing or changed.", "cohorts.batch"
    )
    batch.add_argument("study", type=Path, metavar="STUDY")
    batch.add_argument(
        "cohort", type=Path, metavar="COHORT", help="A BIDS folder, or a table with the columns subject and dwi."
    )
    batch.add_argument(
        "--scheduler", metavar="ADDRESS", help="An existing Dask cluster. Default: processes on this machine."
    )
    batch.add_argument("--workers", type=int, metavar="N", help="Subjects at a time. Default: one for each core.")
    batch.add_argument("--quality", action=BooleanOptionalAction, default=True, help="Judge each scan.")

    exclude = command("exclude", "Leave a subject out of a cohort's tables.", "cohorts.exclude")
    exclude.add_argument("cohort", type=Path, metavar="DIR")
    exclude.add_argument("subject", metavar="SUBJECT")
    exclude.add_argument("--reason", metavar="TEXT", help="Why. It stands in the results and the report.")
    exclude.add_argument("--undo", action="store_true", help="Take the subject in again.")

    compare = command(
        "compare", "Test a table's values between groups or sessions, or against another column.", "cohorts.compare"
    )
    compare.add_argument(
        "--value", action="append", required=True, metavar="COLUMN", help="What to test. Give it again for more."
    )
    compare.add_argument(
        "--test", choices=list(TESTS), default="auto", help="Default: Welch's, or with covariates a linear model."
    )
    compare.add_argument("--against", default="", metavar="COLUMN", help="A second column, in place of a group.")
    compare.add_argument(
        "--subject", default="", metavar="COLUMN", help="Who each row is of, if its name does not tell."
    )
    profiles = command("compare-profiles", "Compare two groups' profiles point by point.", "cohorts.compare_profiles")
    profiles.add_argument("--map", default="fa", help="Default: fa.")
    voxels = command("compare-voxels", "Compare two groups' FA voxel by voxel.", "cohorts.compare_voxels")
    voxels.add_argument(
        "--template", type=Path, metavar="IMAGE", help="An FA template. Default: the subjects' own mean."
    )
    voxels.add_argument("--fwhm", type=float, default=6.0, metavar="MM", help="Of the smoothing. Default: 6.")
    voxels.add_argument(
        "--fa-min", type=float, default=0.2, metavar="X", help="The least mean FA that is tested. Default: 0.2."
    )
    for each, name in ((profiles, "profile"), (voxels, "fa_map")):
        each.add_argument("--column", default=name, help=f"The column with each subject's file. Default: {name}.")
    for each in (compare, profiles, voxels):
        each.add_argument("table", type=Path, metavar="TABLE", help="CSV, TSV or XLSX, or a cohort's folder.")
        each.add_argument(
            "--group", default="", required=each is not compare, metavar="COLUMN", help="The groups, or the sessions."
        )
        each.add_argument("--covariate", action="append", default=[], metavar="COLUMN", help="Give it again for more.")
        each.add_argument("--demographics", type=Path, metavar="TABLE", help="More columns, joined by subject.")
        each.add_argument(
            "--where",
            action="append",
            default=[],
            metavar="COLUMN=VALUE",
            help="Only such rows. A|B takes either; !=, <, <=, > and >= work too.",
        )
    for each in (batch, voxels, compare, profiles):
        folder = each in (batch, voxels)
        each.add_argument(
            "-o", "--output", type=Path, required=folder, metavar="DIR" if folder else "FILE", help="Where to write."
        )
