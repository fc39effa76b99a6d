"""The commands on cohorts and tables."""

from argparse import Namespace
from collections import Counter
from typing import Any

from dmri_studio.cli.options import claim
from dmri_studio.cohort.cohort import Cohort, set_up
from dmri_studio.cohort.statistics import table_at, tested, voxel_study
from dmri_studio.core.errors import InputError
from dmri_studio.core.notices import collect_notices
from dmri_studio.core.table import Table
from dmri_studio.io.files import ending
from dmri_studio.io.images import load_image
from dmri_studio.io.spreadsheets import load_table
from dmri_studio.io.tables import save_table
from dmri_studio.study.archive import read_study, write_study
from dmri_studio.study.manifest import Snapshot
from dmri_studio.workflows.exporting import check_ending, save_map_set

_VOXEL_FILES = ("difference", "standard_error", "t", "p_corrected", "significant_t", "tested", "mean_fa", "mask")


def run_batch(options: Namespace) -> dict[str, Any]:
    if options.workers is not None and options.workers < 1:
        raise InputError(f"--workers must be at least 1, but {options.workers} was given.")
    with collect_notices():
        template = read_study(options.study)
    cohort = set_up(template, options.cohort, options.output, quality=options.quality)
    worked = cohort.run(scheduler=options.scheduler, workers=options.workers)
    rows = cohort.review().rows
    failed = {row["key"]: row["note"] for row in rows if row["state"] == "failed"}
    if len(failed) == len(rows):
        raise InputError(f"Every subject failed. {rows[0]['key']}: {rows[0]['note']}")
    files = [str(options.output / name) for name in ("results.csv", "subjects.csv", "index.html")]
    return {
        "subjects": len(rows),
        "worked_on": worked,
        "states": dict(Counter(row["state"] for row in rows)),
        "failed": failed,
        "files": files,
    }


def run_exclude(options: Namespace) -> dict[str, Any]:
    Cohort(options.cohort).exclude(options.subject, None if options.undo else options.reason or "")
    return {"files": [str(options.cohort / "results.csv")]}


def _tested(options: Namespace, **spec: Any) -> Table:
    from dmri_studio.cohort.reporting import write_tests_report

    if options.output:
        check_ending(options.output, (".csv", ".pdf", ".html", ".xlsx"))
        claim(options, [options.output])
    spec |= {
        "group": options.group,
        "covariates": options.covariate,
        "where": options.where,
        "demographics": options.demographics,
    }
    result = tested(table := table_at(options.table), spec)
    if options.output:
        save_table(result, options.output) if ending(options.output) == ".csv" else write_tests_report(
            table, [spec], options.output
        )
    return result


def run_compare(options: Namespace) -> dict[str, Any]:
    result = _tested(options, value=options.value, test=options.test, against=options.against, subject=options.subject)
    first = next((row for row in result.rows if row["what"].startswith("ICC(2,1)")), result.rows[0])
    is_difference = result.facts["test"] not in ("pearson", "spearman", "reliability")
    headline = {
        "test": result.facts["test"],
        "of": first["what"],
        "n": first["n"],
        "difference" if is_difference else "estimate": first["estimate"],
        "p": first["p"],
    }
    headline |= {
        "ci": [first["ci_low"], first["ci_high"]],
        "effect": first["effect"],
        "effect_name": first["effect_name"],
    }
    return (
        headline
        | {"rows_dropped": first["rows_dropped"]}
        | ({"rows": list(result.rows)} if len(result.rows) > 1 or options.json else {})
    )


def run_compare_profiles(options: Namespace) -> dict[str, Any]:
    rows = _tested(options, map=options.map, column=options.column, random_seed=options.random_seed).rows
    significant = [row["place"] for row in rows if row["p_corrected"] <= 0.05]
    return {"n": rows[0]["n"], "p": min(row["p_corrected"] for row in rows), "significant_places": significant}


def run_compare_voxels(options: Namespace) -> dict[str, Any]:
    from dmri_studio.features.statistics.voxels import compare_voxels

    written = claim(
        options, [options.output / name for name in (*(f"{each}.nii.gz" for each in _VOXEL_FILES), "study.dmri")]
    )
    maps = compare_voxels(
        table_at(options.table),
        options.group,
        options.covariate,
        template=options.template and load_image(options.template),
        column=options.column,
        fwhm_mm=options.fwhm,
        fa_min=options.fa_min,
        demographics=options.demographics and load_table(options.demographics),
        where=options.where,
        random_seed=options.random_seed,
    )
    save_map_set(maps, options.output)
    write_study(Snapshot.of(voxel_study(maps)), options.output / "study.dmri")
    return {name: maps.facts[name] for name in ("n", "groups", "tested_voxels", "significant_voxels", "critical_t")} | {
        "files": written
    }
