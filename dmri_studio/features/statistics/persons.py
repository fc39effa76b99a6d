"""Which column says who each row is of, and which rows are of one person."""

import re
from collections import Counter
from collections.abc import Sequence

from dmri_studio.core.errors import InputError
from dmri_studio.core.notices import Cure, note, warn
from dmri_studio.core.people import PEOPLE, SESSIONS, agree, bare, filled_among, key_of, label_of, name_of
from dmri_studio.core.table import Row, Table, distinct
from dmri_studio.features.statistics.doubts import SEXES
from dmri_studio.features.statistics.rows import find_column

# These may as well number the rows, or the scans.
_VAGUE = ("id", "studyid", "case", "caseid", "caseno", "casenr", "casenumber", "casecode")
_OTHER_WORDS = ("animal", "mouse", "rat", "proband", "sujet", "sujeto", "soggetto", "paciente", "paziente", "pt")
_OTHER_NAMES = (
    *(word + end for word in _OTHER_WORDS for end in ("", "id", "no", "nr")),
    *(who + "name" for who in ("subject", "participant", "patient")),
    *("patientenid", "patientennummer", "患者", "患者id", "被験者", "被験者id", "пациент"),
)
_SCAN_OF = re.compile(r"(sub-[^_]+)_(ses|run|acq)-.+")
_VISIT_OF = re.compile(r"(.+\d)(?:[-_ .]?(?:(?:v|visit|t|tp|ses|scan|run)-?\d+|pre|post|bl|fu\d*|test|retest))")
_NAME_IT = Cure(
    "If so, name the column of subjects.",
    window="If so, choose it under “Subject”.",
    terminal="If so, name the column of subjects (--subject).",
)
_MOST_VISITS = 6
_SITES = ("site", "centre", "center", "hospital", "cohort", "study")


def subject_column(table: Table, given: str, used: Sequence[str]) -> str:
    """Or nothing, if there is none. `used` are the columns of the test."""
    if given:
        return find_column(table, given)
    names = [each for each in filled_among(table, (*PEOPLE, *_OTHER_NAMES)) if each not in used]
    sizes = {each: Counter(key_of(row[each]) for row in table.rows if row[each] is not None) for each in names}
    # “Patient” may hold yes and no.
    names = [each for each in names if len(sizes[each]) > 2] or names
    names.sort(key=lambda each: -sizes[each].total())
    if all(agree(table, names[0], each) for each in names[1:]):
        chosen = names[0] if names else ""
        if not chosen or (bare(chosen) in _VAGUE and max(sizes[chosen].values()) == 1):
            _look_for_repeats(table, chosen, used)
        return chosen
    numbering = [each for each in names if bare(each) in _VAGUE and max(sizes[each].values()) == 1]
    rest = [each for each in names if each not in numbering]
    if any(bare(each) not in _VAGUE for each in rest) and all(agree(table, rest[0], each) for each in rest[1:]):
        note("subject-column", f"“{rest[0]}” was taken for the subject, as “{numbering[0]}” differs in every row.")
        return rest[0]
    rival = next(each for each in names[1:] if not agree(table, names[0], each))
    raise InputError(
        f"In {name_of(table)}, “{names[0]}” ({len(sizes[names[0]])} names) or “{rival}” ({len(sizes[rival])}) could "
        "say who each row is of. Choose the column of subjects (--subject)."
    )


def _look_for_repeats(table: Table, numbering: str, used: Sequence[str]) -> None:
    """A column of any name may hold the people: many names, with a few rows each, and none twice in a session."""
    sessions = [each for each in filled_among(table, SESSIONS) if 1 < len(distinct(table.rows, each)) <= _MOST_VISITS]
    for name in (each for each in table.columns if each not in (*used, numbering) and bare(each) not in SESSIONS):
        rows = [row for row in table.rows if row[name] is not None]
        sizes = Counter(row[name] for row in rows)
        if len(sizes) < 3 or not 1 < max(sizes.values()) <= _MOST_VISITS or 2 * len(rows) < len(table.rows):
            continue
        is_text, often = all(isinstance(each, str) for each in sizes), len(rows) >= 1.3 * len(sizes)
        if (is_text or often) and any(_once_in_each(rows, name, each) for each in sessions):
            found = f"In {name_of(table)}, “{name}” repeats from session to session, so it may say who each row is of."
            if numbering:
                raise InputError(f"{found} Choose it or “{numbering}” as the column of subjects (--subject).")
            warn("people-repeat", found, _NAME_IT)
            return
        # Ages and scores repeat by chance, but seldom so often, and then not within one group only.
        is_code = len(rows) >= 1.5 * len(sizes) and all(isinstance(each, int) for each in sizes)
        if (is_text or is_code) and len(sizes) > 3 and _within_groups(rows, name, used):
            warn("people-repeat", f"Values repeat in “{name}”, so several rows may be of one person.", _NAME_IT)
            return
    if numbering and sessions and not set(sessions) & set(used):
        note("people-unknown", f"“{numbering}” differs in every session, but people may have several.", _NAME_IT)


def _once_in_each(rows: Sequence[Row], name: str, session: str) -> bool:
    return len({(row[name], row[session]) for row in rows}) == len(rows)


def _within_groups(rows: Sequence[Row], name: str, used: Sequence[str]) -> bool:
    """Whether, as with people, no name is in two of the test's groups."""
    groups = [each for each in used if 1 < len(distinct(rows, each)) <= 3]
    count = len(distinct(rows, name))
    return any(len({(row[name], row[each]) for row in rows}) == count for each in groups)


def person_keys(table: Table, rows: Sequence[Row], subject: str, used: Sequence[str]) -> list[str]:
    """The same for all rows of one person. `used` are the columns of the test."""
    names = [label_of(row[subject]) for row in rows]
    stems = [scan[1] if (scan := _SCAN_OF.fullmatch(each)) else each for each in names]
    if len(set(stems)) < len(set(names)):
        note("subject-in-name", f"In names such as {max(names, key=len)}, the part “sub-” was taken for the person.")
    keys, sessions = list(map(key_of, stems)), filled_among(table, SESSIONS)
    first: dict[str, tuple[str, Row]] = {}
    # Each site may number its people from 1.
    sites = [] if sessions else [each for each in filled_among(table, _SITES) if each not in used]
    fixed, differing = [*filled_among(table, SEXES), *sites], {}
    for key, name, row in zip(keys, stems, rows, strict=True):
        other, earlier = first.setdefault(key, (name, row))
        if other.casefold() != name.casefold():
            if all(row[each] == earlier[each] for each in sessions):
                raise InputError(
                    f"“{other}” and “{name}” in “{subject}” could be one person or two. Spell them alike, or apart."
                )
            note("subject-spellings", f"“{other}” and “{name}” were taken for one person.")
        for each in (each for each in fixed if None not in (row[each], earlier[each])):
            length = None if each in sites else 1
            if key_of(row[each])[:length] != key_of(earlier[each])[:length]:
                differing[each] = name
    for each, name in differing.items():
        cure = Cure("If they are of two people, give each a name of their own.")
        warn("subject-differs", f"The rows of {name} differ in “{each}”, but count as one person's.", cure)
    visits = Counter(visit[1] for key in first if (visit := _VISIT_OF.fullmatch(key)))
    if twice := [each for each, count in visits.items() if count + (each in first) > 1]:
        example = next(name for key, (name, _) in first.items() if key.startswith(twice[0]) and key != twice[0])
        warn(
            "people-repeat",
            f"Names such as {example} look like a person and a visit, but each counts as a person.",
            Cure("If so, put the visit in a column of its own."),
        )
    return keys
