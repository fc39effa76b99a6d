"""Two groups compared voxel by voxel, or along their profiles, from the files that a table names."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import scipy

from dmri_studio.core.arrays import Array
from dmri_studio.core.errors import InputError, counted
from dmri_studio.core.fits import MapSet, maps_of
from dmri_studio.core.image import Image, Region
from dmri_studio.core.jobs import progress, run_each
from dmri_studio.core.notices import note, warn
from dmri_studio.core.table import Table, table_of
from dmri_studio.core.transforms import Affine
from dmri_studio.features.profiles.files import load_profile
from dmri_studio.features.profiles.normative import aligned_curves
from dmri_studio.features.registration.alignment import movement_onto
from dmri_studio.features.registration.warping import placed, warp_onto, warped, working_grid
from dmri_studio.features.statistics.comparing import source_of
from dmri_studio.features.statistics.data import Cases
from dmri_studio.features.statistics.permutation import contrast, has_scatter, two_groups
from dmri_studio.features.statistics.rows import as_names, find_column, prepared
from dmri_studio.io.images import load_image

_LEAST_LIKENESS = 0.6
_MOST_SCALE = 8


def _checked(image: Image) -> Image:
    if image.volume_count > 1 or not (np.nan_to_num(image.data) > 0).any():
        raise InputError(f"{image.name} is blank or no 3D map. Give a map of FA.")
    return image


def compare_voxels(
    table: Table,
    group: str,
    covariates: str | Sequence[str] = (),
    *,
    template: Image | None = None,
    column: str = "fa_map",
    fwhm_mm: float = 6.0,
    fa_min: float = 0.2,
    demographics: Table | None = None,
    where: str | Sequence[str] = (),
    random_seed: int = 0,
    subject: str = "",
    reference: str = "",
) -> MapSet:
    """Warp each subject's FA to a template, and compare two groups in each voxel.

    Parameters
    ----------
    table : Table
        A row for each subject, or for each session.
    group : str
        The column that holds the two groups.
    covariates : str or list of str
        Columns to allow for.
    template : Image, optional
        A map of FA. By default, the subjects' own mean.
    column : str, default "fa_map"
        The column with the file of each FA map.
    fwhm_mm : float, default 6.0
        Of the smoothing, from 0 to 30 mm.
    fa_min : float, default 0.2
        The least mean FA that is tested.
    demographics : Table, optional
        More columns, joined by subject.
    where : str or list of str
        Conditions that rows must meet, such as "age>=40" or "site=A|B".
    random_seed : int, default 0
        Of the permutations.
    subject : str, optional
        The column that says who each row is of, if its name does not tell.
    reference : str, optional
        The group that is taken from the other. By default the controls.

    Returns
    -------
    MapSet
        `difference` (second group less first), `t`, `p_corrected`, `significant_t`, `tested` and `mean_fa`.
    """
    if not (0 <= fwhm_mm <= 30 and 0 < fa_min < 1):
        raise InputError(
            "The smoothing (--fwhm) must be from 0 to 30 mm, and the lowest FA (--fa-min) between 0 and 1."
        )
    table = prepared(table, demographics, where, subject=subject)
    column, group, *covariates = (find_column(table, each) for each in (column, group, *as_names(covariates)))
    cases = Cases.of(table, [column, group, *covariates], subject)
    (levels, codes), paths = two_groups(cases, group, reference), files_of(cases, column)
    target = _checked(load_image(paths[0]) if template is None else template)
    grid = working_grid(target)
    movements: list[Affine] = []
    mean = np.zeros(grid.shape, np.float32)
    scales: list[float] = []
    for path in paths:
        progress("Aligning the subjects", len(movements) / len(paths))
        image = _checked(load_image(path))
        scales.append(float(np.percentile(image.data[image.data > 0], 95)))
        if not 1 / _MOST_SCALE < scales[-1] / scales[0] < _MOST_SCALE:
            raise InputError(
                f"{path.parent.name}/{path.name} has values up to about {scales[-1]:.3g}, but {paths[0].parent.name}/"
                f"{paths[0].name} up to {scales[0]:.3g}. Give maps of one quantity, in one unit."
            )
        movements.append(movement_onto(image, target))
        mean += placed(image, grid, movements[-1]) / len(paths)
    target = Image(mean, grid) if template is None else target

    def aligned(n: int) -> Array:
        image = load_image(paths[n])
        return warped(image, movements[n], warp_onto(image, target, grid, movements[n]))

    maps = run_each(aligned, range(len(paths)), "Warping the subjects")
    mean = sum(maps) / np.float32(len(maps))  # type: ignore[assignment]
    _tell_of_copies(cases, maps, "map")
    if not (tissue := (mean >= fa_min) & np.logical_and.reduce([each > 0 for each in maps])).any():
        raise InputError(f"No voxel has an FA of {fa_min:g} in the mean and a value in every subject. Check the maps.")
    for path, each in zip(paths, maps, strict=True):
        if (likeness := np.corrcoef(each[mean > 0.05], mean[mean > 0.05])[0, 1]) < _LEAST_LIKENESS:
            warn(
                "poorly-warped",
                f"{path.parent.name}/{path.name} hardly resembles the others after warping (r = {likeness:.2f}). "
                f"Look at it.",
            )

    def smoothed(data: Array) -> Array:
        return scipy.ndimage.gaussian_filter(data * tissue, fwhm_mm / 2.355 / grid.voxel_size_mm)[tissue]

    amount = smoothed(np.ones(grid.shape, np.float32))
    measured = cases.per_person(np.array([smoothed(each) / amount for each in maps]))
    if not has_scatter(measured, codes, nuisance := cases.nuisance(covariates)).any():
        raise InputError("The maps do not vary within the groups, so there is nothing to test. Check the files.")
    found = contrast(measured, codes, nuisance, random_seed)
    errors = np.divide(found.difference, found.t, out=0 * found.difference, where=found.t != 0)
    significant, whole = found.p_corrected <= 0.05, Region(tissue | (mean > 0.02), grid)
    values = {"difference": found.difference, "standard_error": errors, "t": found.t, "p_corrected": found.p_corrected}
    values |= {"significant_t": found.t * significant, "tested": 1 + 0 * found.t}
    spread = np.zeros((len(values), *grid.shape), np.float32)
    spread[:, tissue] = list(values.values())
    facts = {"model": "voxelwise", "groups": levels, "covariates": covariates, "n": len(codes), "fwhm_mm": fwhm_mm}
    facts |= _account(cases, column, group, levels, codes)
    facts |= {
        "critical_t": found.critical,
        "tested_voxels": int(tissue.sum()),
        "significant_voxels": int(significant.sum()),
    }
    result = maps_of(
        whole,
        {name: (each[whole.mask], "") for name, each in zip((*values, "mean_fa"), (*spread, mean), strict=True)},
        **facts,
    )
    result.map("p_corrected").data[~tissue] = 1
    return result


def compare_profiles(
    table: Table,
    group: str,
    covariates: str | Sequence[str] = (),
    *,
    map: str = "fa",
    column: str = "profile",
    demographics: Table | None = None,
    where: str | Sequence[str] = (),
    random_seed: int = 0,
    subject: str = "",
    reference: str = "",
) -> Table:
    """Compare two groups along their profiles, with a permutation correction.

    Parameters
    ----------
    table : Table
        A row for each subject, or for each session.
    group : str
        The column that holds the two groups.
    covariates : str or list of str
        Columns to allow for.
    map : str, default "fa"
        Which map of the profiles.
    column : str, default "profile"
        The column with the CSV file of each profile.
    demographics : Table, optional
        More columns, joined by subject.
    where : str or list of str
        Conditions that rows must meet, such as "age>=40" or "site=A|B".
    random_seed : int, default 0
        Of the permutations.
    subject : str, optional
        The column that says who each row is of, if its name does not tell.
    reference : str, optional
        The group that is taken from the other. By default the controls.

    Returns
    -------
    Table
        A row for each `place`, with `difference` (second group less first), `t` and `p_corrected`.
    """
    table = prepared(table, demographics, where, subject=subject)
    column, group, *covariates = (find_column(table, each) for each in (column, group, *as_names(covariates)))
    cases = Cases.of(table, [column, group, *covariates], subject)
    levels, codes = two_groups(cases, group, reference)
    alignment, places, curves = aligned_curves([load_profile(path) for path in files_of(cases, column)], map.lower())
    values = cases.per_person(curves)
    if (shared := np.asarray(np.isfinite(values).all(axis=0))).sum() < 2:
        raise InputError("The profiles share no stretch. Check their landmarks, or leave the odd ones out.")
    if shared.mean() < 0.5:
        note("little-shared", f"Only {shared.mean():.0%} of the length is in every profile, and was compared.")
    varies = has_scatter(values[:, shared], codes, nuisance := cases.nuisance(covariates))
    if not varies.any():
        raise InputError("The profiles do not vary within the groups, so there is nothing to test. Check the files.")
    if not varies.all():
        warn("no-scatter", f"At {counted(int((~varies).sum()), 'place')} the values do not vary, and were not tested.")
        shared[shared] = varies
    _tell_of_copies(cases, list(curves), "profile")
    values, found = values[:, shared], contrast(values[:, shared], codes, nuisance, random_seed)
    account = {"map": map} | _account(cases, column, group, levels, codes)
    errors = np.divide(found.difference, found.t, out=0 * found.difference, where=found.t != 0)
    sds = np.sqrt(sum(values[codes == n].var(axis=0) * (codes == n).sum() for n in (0, 1)) / (len(codes) - 2))
    rows: list[dict[str, Any]] = [
        {
            "place": place,
            "n": len(codes),
            "mean_first": values[codes == 0, k].mean(),
            "mean_second": values[codes == 1, k].mean(),
        }
        | {"difference": found.difference[k], "ci_low": found.difference[k] - found.critical * errors[k]}
        | {
            "ci_high": found.difference[k] + found.critical * errors[k],
            "effect": found.difference[k] / max(sds[k], 1e-20),
        }
        | {"t": found.t[k], "p_corrected": found.p_corrected[k]}
        | account
        for k, place in enumerate(places[shared])
    ]
    return table_of(
        rows,
        "profile-comparison",
        None,
        map=map,
        groups=levels,
        alignment=alignment,
        covariates=covariates,
        source=source_of(table),
    )


def _account(cases: Cases, column: str, group: str, levels: list[str], codes: Array) -> dict[str, Any]:
    people = ", ".join(f"{level}: {(codes == n).sum()}" for n, level in enumerate(levels))
    return {"value": column, "what": f"{levels[1]} − {levels[0]}", "people": people, "by": group} | cases.account()


def _tell_of_copies(cases: Cases, values: Sequence[Array], what: str) -> None:
    seen: dict[int, int] = {}
    for n, each in enumerate(values):
        if cases.people[first := seen.setdefault(hash(each.tobytes()), n)] != cases.people[n]:
            who = f"{cases.names[first]} and {cases.names[n]}" if cases.subject else "Two people"
            warn("same-file", f"{who} have exactly the same {what}. Check that each has their own.")


def files_of(cases: Cases, name: str) -> list[Path]:
    """Paths in a table start from its own folder, and may have been written on Windows."""
    paths = [Path(cases.table.facts.get("folder", ""), str(row[name]).replace("\\", "/")) for row in cases.rows]
    owners: dict[Path, int] = {}
    for path, person in zip(paths, cases.people, strict=True):
        if owners.setdefault(path.resolve(), person) != person:
            raise InputError(f"{path} is given for two people in “{name}”. Give each their own file.")
    return paths
