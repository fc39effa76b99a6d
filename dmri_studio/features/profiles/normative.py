"""The mean and SD of controls' profiles, and a profile judged against them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from dmri_studio.core.arrays import Array
from dmri_studio.core.errors import InputError
from dmri_studio.core.notices import note, warn
from dmri_studio.core.table import Table, column, distinct, places_of, table_of

SDS = 2.0
_WEIGHTINGS = {"plain": "Plain", "pva": "PVA-weighted", "core": "Core"}
_FEWEST, _ENOUGH = 3, 10
_MOST_SCALE = 50
Rows = Sequence[Mapping[str, Any]]


def _heading(profile: Table) -> Array:
    places = places_of(_by_map(profile)[_key(profile.rows[0])])
    return (places[-1] - places[0]) / max(float(np.linalg.norm(places[-1] - places[0])), 1e-9)


def _key(row: Mapping[str, Any]) -> str:
    return str(row["map"]).lower()


def _by_map(profile: Table) -> dict[str, Rows]:
    maps: dict[str, list[Mapping[str, Any]]] = {}
    for row in profile.rows:
        maps.setdefault(_key(row), []).append(row)
    return {name: sorted(rows, key=lambda row: row["position_mm"]) for name, rows in maps.items()}


def _weighting(profile: Table) -> str:
    row = profile.rows[0]
    return _WEIGHTINGS.get(row["weighting"], row["weighting"]) + f" to {row.get('cutoff')}" * bool(row.get("cutoff"))


def _length_mm(profile: Table) -> float:
    return float(column(profile.rows, "position_mm").max())


def _has_landmarks(profile: Table) -> bool:
    return profile.rows[0]["aligned_mm"] is not None


def _places(rows: Rows, alignment: str, same_way: bool) -> Array:
    """Millimetres on the landmarks' ruler, or per cent of the length."""
    if alignment == "landmarks":
        return column(rows, "aligned_mm")
    share = 100 * column(rows, "position_mm") / max(rows[-1]["position_mm"], 1e-9)
    return share if same_way else 100 - share


def _read_off(places: Array, known: Array, values: Array) -> Array:
    order = np.argsort(known)
    return np.interp(places, known[order], values[order], left=np.nan, right=np.nan)


def _names(profiles: Sequence[Table]) -> list[str]:
    return [each.facts.get("name", f"Profile {n}") for n, each in enumerate(profiles, start=1)]


def _require_one_unit(name: str, first: tuple[str, Rows], second: tuple[str, Rows]) -> None:
    """Each is a source's name, and its rows of one map. Where a unit is not stated, the sizes of the values tell."""
    units = [rows[0].get("unit") or "" for _, rows in (first, second)]
    if all(units) and units[0] != units[1]:
        raise InputError(f"{first[0]} has “{name}” in {units[0]}, but {second[0]} in {units[1]}. Use one unit.")
    low, high = sorted(np.nan_to_num(abs(column(rows, "mean"))).max() for _, rows in (first, second))
    if 0 < _MOST_SCALE * low < high:
        text = f"“{name}” differs {high / low:,.0f}-fold between {first[0]} and {second[0]}."
        warn("two-scales", f"{text} Check that both are in one unit.")


def _check_alike(profiles: Sequence[Table], maps: Sequence[str]) -> None:
    names, marked, first = _names(profiles), [_has_landmarks(each) for each in profiles], _by_map(profiles[0])
    for name, profile in zip(names[1:], profiles[1:], strict=True):
        own = _by_map(profile)
        for each in maps:
            _require_one_unit(each, (names[0], first[each]), (name, own[each]))
        if abs(_heading(profile) @ _heading(profiles[0])) < 0.5:
            warn("other-bundle", f"{name} runs another way than {names[0]}. Check that both are of one bundle.")
    if any(marked) and not all(marked):
        note(
            "aligned-by-length",
            f"{names[marked.index(False)]} has no landmarks, so all profiles are aligned by their length.",
        )
    lengths = np.array([_length_mm(each) for each in profiles])
    usual_mm = np.median(lengths)
    for n in np.flatnonzero((lengths < usual_mm / 2) | (lengths > 2 * usual_mm)) if not all(marked) else ():
        warn("bundle-stretched", f"{names[n]} is {lengths[n]:.0f} mm long, and is stretched over {usual_mm:.0f} mm.")


def normative_table(profiles: Sequence[Table]) -> Table:
    if len(profiles) < _FEWEST or not all(each.rows for each in profiles):
        raise InputError(f"A normative set needs the profiles of at least {_FEWEST} controls. Choose more.")
    names = _names(profiles)
    controls, weighting = [_by_map(each) for each in profiles], _weighting(profiles[0])
    shared = list(controls[0])
    seen: dict[bytes, str] = {}
    for name, profile, maps in zip(names, profiles, controls, strict=True):
        if _weighting(profile) != weighting:
            raise InputError(f"{name} is weighted otherwise than {names[0]}. Make all profiles with one weighting.")
        if not (shared := [each for each in shared if each in maps]):
            raise InputError(f"{name} shares no map with the profiles before it. Give the maps the same names.")
        if (values := column(profile.rows, "mean").round(7).tobytes()) in seen:
            raise InputError(f"{name} is the same profile as {seen[values]}. Give each control once.")
        seen[values] = name
    _check_alike(profiles, shared)
    marked = [_has_landmarks(each) for each in profiles]
    if len(profiles) < _ENOUGH:
        note(
            "few-controls",
            f"With {len(profiles)} controls the SD is uncertain, and healthy people will often fall outside.",
        )
    heading, rows = _heading(profiles[0]), []
    same_way = [bool(_heading(each) @ heading >= 0) for each in profiles]
    for alignment in ["landmarks"] * all(marked) + ["length"]:
        for name in shared:
            places, curves = _on_common_places([maps[name] for maps in controls], alignment, same_way)
            about = {"map": name, "alignment": alignment, "unit": controls[0][name][0].get("unit") or ""}
            for place, values in zip(places, np.transpose(curves), strict=True):
                if len(values := values[np.isfinite(values)]) >= _FEWEST:
                    found = {"mean": values.mean(), "sd": values.std(ddof=1), "controls": len(values)}
                    rows.append(about | {"place": place} | found)
    if not rows:
        raise InputError(f"Nowhere do {_FEWEST} of the profiles have values. Check that they are of one bundle.")
    length_mm = np.median([_length_mm(each) for each in profiles])
    return table_of(
        rows, "normative", None, controls=len(profiles), weighting=weighting, heading=heading, length_mm=length_mm
    )


def aligned_curves(profiles: Sequence[Table], name: str) -> tuple[str, Array, Array]:
    """How they were aligned, the common places, and one map's values (profile, place), with NaN where one has none."""
    if len({_weighting(each) for each in profiles}) > 1 or not all(name in _by_map(each) for each in profiles):
        raise InputError(f"The profiles must all hold the map “{name}”, with one weighting. Make them alike.")
    _check_alike(profiles, [name])
    alignment, heading = "landmarks" if all(map(_has_landmarks, profiles)) else "length", _heading(profiles[0])
    return alignment, *_on_common_places(
        [_by_map(each)[name] for each in profiles],
        alignment,
        [bool(_heading(each) @ heading >= 0) for each in profiles],
    )


def _on_common_places(profiles: Sequence[Rows], alignment: str, same_way: Sequence[bool]) -> tuple[Array, Array]:
    known = [_places(rows, alignment, way) for rows, way in zip(profiles, same_way, strict=True)]
    places = np.arange(np.floor(min(map(min, known))), max(map(max, known)) + 1e-6)
    return places, np.array(
        [_read_off(places, at, column(rows, "mean")) for at, rows in zip(known, profiles, strict=True)]
    )


def against(profile: Table, normative: Table) -> Table:
    """The profile with the controls' mean and SD at each point, and its z-score."""
    if (theirs := normative.facts["weighting"]) != _weighting(profile):
        raise InputError(f"The controls were measured with the weighting “{theirs}”. Choose it for this profile too.")
    by_landmarks = "landmarks" in distinct(normative.rows, "alignment")
    if by_landmarks and not _has_landmarks(profile):
        note(
            "aligned-by-length",
            "The controls have landmarks, but this profile has none, so it is aligned by its length alone.",
        )
    alignment = "landmarks" if by_landmarks and _has_landmarks(profile) else "length"
    usual_mm = normative.facts["length_mm"]
    if alignment == "length" and abs(_length_mm(profile) / usual_mm - 1) > 0.25:
        warn(
            "bundle-stretched",
            f"This bundle is {_length_mm(profile):.0f} mm long, and is stretched over the controls' {usual_mm:.0f} mm.",
        )
    if abs(agreement := _heading(profile) @ normative.facts["heading"]) < 0.5:
        warn(
            "other-bundle",
            "This bundle runs another way than the controls'. Check that the normative set is of the same bundle.",
        )
    rows: list[dict[str, Any]] = []
    for name in distinct(profile.rows, "map"):
        own, band = profile.where(map=name), normative.where(map=name.lower(), alignment=alignment)
        mean = sd = np.full(len(own), np.nan)
        if band:
            _require_one_unit(name, ("The normative set", band), ("this profile", own))
            places = _places(own, alignment, bool(agreement >= 0))
            mean, sd = (_read_off(places, column(band, "place"), column(band, part)) for part in ("mean", "sd"))
        z = (column(own, "mean") - mean) / np.where(sd > 0, sd, np.nan)
        rows += [
            {**row, "normal_mean": mean[n], "normal_sd": sd[n], "z": z[n]}
            | {"outside": int(abs(z[n]) > SDS) if np.isfinite(z[n]) else None}
            for n, row in enumerate(own)
        ]
    if not np.isfinite(column(rows, "normal_mean")).any():
        maps = ", ".join(distinct(normative.rows, "map"))
        raise InputError(f"The normative set, of {maps}, covers none of this profile. Check its maps and landmarks.")
    facts = {**profile.facts, "controls": normative.facts["controls"], "alignment": alignment}
    return table_of(rows, "profile", profile.parts, **facts)


def stretches_outside(rows: Rows) -> list[dict[str, Any]]:
    """Of one map's profile, each with the place and the z-score of its furthest point."""
    z = column(rows, "z")
    sides, found = np.sign(z) * (abs(z) > SDS), []
    for run in np.split(np.arange(len(z)), np.flatnonzero(np.diff(np.nan_to_num(sides))) + 1):
        if abs(sides[run[0]]) == 1:
            worst = run[np.argmax(abs(z[run]))]
            span = {"from_mm": rows[run[0]]["position_mm"], "to_mm": rows[run[-1]]["position_mm"], "z": z[worst]}
            found.append({key: rows[worst][key] for key in ("map", "level", "x_mm", "y_mm", "z_mm")} | span)
    return found
