"""The commands that test tables, profiles and voxels."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from dmri_studio.cli.flags import add_output
from dmri_studio.cli.options import claim
from dmri_studio.cli.runner import Outcome, Runner
from dmri_studio.core.numerals import DECIMAL_SIGNS
from dmri_studio.core.table import Row, Table
from dmri_studio.features.statistics.names import TESTS
from dmri_studio.features.statistics.recipes import demographics_at, table_at, tested, voxel_study, write_tests_report
from dmri_studio.features.statistics.steps import compare_voxels
from dmri_studio.io.files import ending
from dmri_studio.io.images import load_image
from dmri_studio.io.tables import save_table
from dmri_studio.study.archive import write_study
from dmri_studio.study.kinds.pictures import MAP_SET
from dmri_studio.study.manifest import Snapshot
from dmri_studio.workflows.exporting import check_ending

_VOXEL_FILES = ("difference", "standard_error", "t", "p_corrected", "significant_t", "tested", "mean_fa", "mask")
_ACCOUNT = ("value", "by", "subject_column", "people", "where", "rows_total", "rows_used", "rows_dropped")


def _account(row: Row) -> Outcome:
    return {name: row.get(name) for name in _ACCOUNT}


def _add_table_flags(parser: ArgumentParser, *, needs_group: bool, folder: bool = False) -> None:
    parser.add_argument("table", type=Path, metavar="TABLE", help="CSV, TSV or XLSX, or a cohort's folder.")
    parser.add_argument(
        "--group", default="", required=needs_group, metavar="COLUMN", help="The groups, or the sessions."
    )
    parser.add_argument("--covariate", action="append", default=[], metavar="COLUMN", help="Give it again for more.")
    parser.add_argument("--demographics", type=Path, metavar="TABLE", help="More columns, joined by subject.")
    parser.add_argument(
        "--subject", default="", metavar="COLUMN", help="Who each row is of, if its name does not tell."
    )
    parser.add_argument(
        "--reference", default="", metavar="NAME", help="What is taken from the others. Default: controls, or earliest."
    )
    parser.add_argument("--sheet", default="", metavar="NAME", help="Of a workbook that has several.")
    parser.add_argument(
        "--decimal", default="", choices=list(DECIMAL_SIGNS), help="The decimal sign, where a table does not show it."
    )
    only = "Only such rows. A|B takes either; !=, <, <=, > and >= work too."
    parser.add_argument("--where", action="append", default=[], metavar="COLUMN=VALUE", help=only)
    add_output(parser, "DIR" if folder else "FILE", required=folder)


def _add_column(parser: ArgumentParser, name: str) -> None:
    parser.add_argument("--column", default=name, help=f"The column with each subject's file. Default: {name}.")


def _tested(options: Namespace, **spec: Any) -> Table:
    if options.output:
        check_ending(options.output, (".csv", ".pdf", ".html", ".xlsx"))
        claim(options, [options.output])
    spec |= {
        "group": options.group,
        "covariates": options.covariate,
        "where": options.where,
        "demographics": options.demographics,
        "decimal": options.decimal,
        "subject": options.subject,
        "reference": options.reference,
    }
    result = tested(table := table_at(options.table, options.sheet, options.decimal), spec)
    if options.output:
        save_table(result, options.output) if ending(options.output) == ".csv" else write_tests_report(
            table, [spec], options.output
        )
    return result


class Compare(Runner):
    def add_flags(self, parser: ArgumentParser) -> None:
        parser.add_argument(
            "--value", action="append", required=True, metavar="COLUMN", help="What to test. Give it again for more."
        )
        parser.add_argument(
            "--test",
            choices=list(TESTS),
            default="auto",
            help="Default: Welch's, a linear model with covariates, or Pearson's with --against.",
        )
        parser.add_argument("--against", default="", metavar="COLUMN", help="A second column, in place of a group.")
        _add_table_flags(parser, needs_group=False)

    def run(self, options: Namespace) -> Outcome:
        result = _tested(options, value=options.value, test=options.test, against=options.against)
        first = next((row for row in result.rows if row["what"].startswith("ICC(2,1)")), result.rows[0])
        # A terminal has the headline's account, and need not repeat it on each line.
        shared = (
            () if options.json else [name for name in _ACCOUNT[1:] if len({row.get(name) for row in result.rows}) == 1]
        )
        rows = [
            {name: cell for name, cell in row.items() if options.json or not (cell is None or name in shared)}
            for row in result.rows
        ]
        is_difference = result.facts["test"] not in ("pearson", "spearman", "reliability")
        headline = {
            "test": result.facts["test"],
            "value": first["value"],
            "of": first["what"],
            "n": first["n"],
            "difference" if is_difference else "estimate": first["estimate"],
            "p": first["p"],
            **({"p_corrected": first["p_corrected"]} if "p_corrected" in first else {}),
        }
        headline |= {
            "ci": [first["ci_low"], first["ci_high"]],
            "effect": first["effect"],
            "effect_name": first["effect_name"],
        }
        return (
            headline
            | {"table": result.facts["source"], "covariates": result.facts["covariates"]}
            | _account(first)
            | ({"rows": rows} if len(rows) > 1 or options.json else {})
        )


class CompareProfiles(Runner):
    def add_flags(self, parser: ArgumentParser) -> None:
        parser.add_argument("--map", default="fa", help="Default: fa.")
        _add_column(parser, "profile")
        _add_table_flags(parser, needs_group=True)

    def run(self, options: Namespace) -> Outcome:
        rows = _tested(options, map=options.map, column=options.column, random_seed=options.random_seed).rows
        significant = [row["place"] for row in rows if row["p_corrected"] <= 0.05]
        headline = {"n": rows[0]["n"], "p": min(row["p_corrected"] for row in rows), "significant_places": significant}
        return {"map": options.map, "of": rows[0]["what"]} | headline | _account(rows[0])


class CompareVoxels(Runner):
    def add_flags(self, parser: ArgumentParser) -> None:
        parser.add_argument(
            "--template", type=Path, metavar="IMAGE", help="An FA template. Default: the subjects' own mean."
        )
        parser.add_argument("--fwhm", type=float, default=6.0, metavar="MM", help="Of the smoothing. Default: 6.")
        parser.add_argument(
            "--fa-min", type=float, default=0.2, metavar="X", help="The least mean FA that is tested. Default: 0.2."
        )
        _add_column(parser, "fa_map")
        _add_table_flags(parser, needs_group=True, folder=True)

    def run(self, options: Namespace) -> Outcome:
        written = claim(
            options, [options.output / name for name in (*(f"{each}.nii.gz" for each in _VOXEL_FILES), "study.dmri")]
        )
        maps = compare_voxels(
            table_at(options.table, options.sheet, options.decimal),
            options.group,
            options.covariate,
            template=options.template and load_image(options.template),
            column=options.column,
            fwhm_mm=options.fwhm,
            fa_min=options.fa_min,
            demographics=demographics_at(options.demographics, options.decimal),
            where=options.where,
            random_seed=options.random_seed,
            subject=options.subject,
            reference=options.reference,
        )
        MAP_SET.save(maps, options.output)
        write_study(Snapshot.of(voxel_study(maps)), options.output / "study.dmri")
        return (
            {name: maps.facts[name] for name in ("n", "groups", "tested_voxels", "significant_voxels", "critical_t")}
            | {"of": maps.facts["what"]}
            | _account(maps.facts)
            | {"files": written}
        )
