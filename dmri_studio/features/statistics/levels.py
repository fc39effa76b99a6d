"""The order of groups and sessions: controls first, and earlier before later."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import datetime

from dmri_studio.core.errors import InputError

_CONTROLS = re.compile(
    r"(hcs?|hv|healthy|controls?|ctl|ctrl|con|nc|cn|normal|placebo|sham|vehicle|wt|wild ?type|kontrollen?|témoins?"
    r"|controle?s|controll[oi])\b"
)
# The words for each stage of a study, from the earliest. Numbered visits and spans of time lie at _BETWEEN.
_STAGES = (
    r"screen(ing)?",
    r"pre(?!gn|ss|dn)\w*|before|base(line)?|bl|bsl|initial|inclusion|start|vor(her)?|prä\w*|pré\w*|avant|antes|prima|前|\w+前",
    r"mid\w*|during|interim|intra\w*|early|acute|morning",
    r"post(?!er)\w*|after|follow ?up|fup?|re ?(test|scan)|repeat|nach(her)?|après|después|depois|dopo|後|\w+[後后]",
    r"final|last|end|exit|eo[st]|late|chronic|evening",
)
_BASELINE, _BETWEEN = 1, 2
_COUNTS = {
    word: n
    for words in ("first second third fourth fifth", "one two three four five", "i ii iii iv v vi vii viii ix x")
    for n, word in enumerate(words.split(), start=1)
}
_UNITS = {
    r"min\w*": 1 / 1440,
    r"h|hrs?|hours?": 1 / 24,
    r"d|days?": 1,
    r"w|wks?|weeks?": 7,
    r"m|mos?|mths?|mon\w*": 30.4,
    r"y|yrs?|years?": 365,
}
_DAY_FORMS = (
    "%Y %m %d",
    *(f"{order} {year}" for order in ("%d %m", "%m %d", "%d %b", "%b %d", "%d %B", "%B %d") for year in ("%Y", "%y")),
)
_DATE_FORMS = (
    *(day + time for day in _DAY_FORMS for time in ("", " %H %M", " %H %M %S")),
    *(f"{month} %Y" for month in ("%b", "%B", "%m")),
    *(f"%Y {month}" for month in ("%b", "%B", "%m")),
)
_Time = tuple[int, float]


def _words(label: str) -> str:
    """With letters apart from numbers, and without BIDS's prefix."""
    label = re.sub(r"^ses[-_]", "", label).replace("−", "-")
    return " ".join(re.findall(r"(?:(?<!\w)-)?\d+(?:[.,]\d+)?|[^\W\d_]+", label))


def date_orders(labels: Iterable[str]) -> list[list[str]]:
    """Their order under each way in which all of them read as dates."""

    def parted(label: str) -> str:
        label = re.sub(r"(?<=\d)t(?=\d)", " ", re.sub(r"^ses[-_]", "", label))
        label = re.sub(r"^((?:19|20)\d\d)(0\d|1[012])(\d\d)$", r"\1 \2 \3", label)
        label = re.sub(r"^(\d\d)(\d\d)((?:19|20)\d\d)$", r"\1 \2 \3", label)
        return " ".join(re.findall(r"\d+|[^\W\d_]+", label))

    words, orders = {each: parted(each) for each in labels}, []
    year_first = all(re.fullmatch(r"\d\d-\d\d-\d\d", each) for each in words)
    for form in (*_DATE_FORMS, *["%y %m %d"] * year_first):
        with suppress(ValueError):
            dates = {each: datetime.strptime(text, form) for each, text in words.items()}
            orders.append(sorted(dates, key=dates.__getitem__))
    return orders


def _time_of(label: str) -> tuple[_Time, str] | None:
    """Its stage and its place in that; and what the place counts, as only like things can be compared."""
    words = _words(label).split()
    numbers = [float(each.replace(",", ".")) for each in words if each[-1].isdecimal()]
    numbers = numbers or [_COUNTS[each] for each in words if each in _COUNTS]
    rest = [each for each in words if not each[-1].isdecimal() and each not in (*_COUNTS, "st", "nd", "rd", "th")]
    stages = [n for n, stage in enumerate(_STAGES) if re.search(rf"\b({stage})\b", " ".join(rest))]
    days = next((size for unit, size in _UNITS.items() for word in rest if re.fullmatch(unit, word)), None)
    if len(numbers) > 1 or len(stages) > 1:
        return None
    if numbers and days:
        # Two weeks before come earlier than one.
        before = stages == [_BASELINE]
        return (_BASELINE if before or numbers[0] < 0 else _BETWEEN, numbers[0] * days * (-1 if before else 1)), "days"
    if stages:
        return (stages[0], numbers[0] if numbers else 0), ""
    if numbers:
        return (_BETWEEN, numbers[0]), " ".join(rest) or "number"
    return ((_BASELINE, 0), "") if rest in (["test"], ["scan"]) else None


def _by_time(labels: list[str]) -> list[str] | None:
    """If all of them tell their time."""
    if orders := date_orders(labels):
        return orders[0]
    times = {label: time for label in labels if (time := _time_of(label))}
    counts = {what for _, what in times.values() if what}
    stages = {time[0] for time, what in times.values() if not what}
    # “Follow-up” may come before or after “6 months”.
    unlike = len(counts) > 1 or (counts and stages & {_BETWEEN, _BETWEEN + 1})
    if len({time for time, _ in times.values()}) < len(labels) or unlike:
        return None
    return sorted(labels, key=lambda label: times[label][0])


def _plainly_first(labels: list[str]) -> list[str]:
    controls = [each for each in labels if _CONTROLS.match(_words(each))]
    return controls or [each for each in labels if (time := _time_of(each)) and time[0][0] <= _BASELINE]


def is_ordered(labels: Iterable[str]) -> bool:
    """Whether their names tell their order, so that `in_order` need not go by the alphabet."""
    labels = list(labels)
    return _by_time(labels) is not None or (len(labels) == 2 and len(_plainly_first(labels)) == 1)


def in_order(labels: Iterable[str], column: str) -> list[str]:
    """`labels` are in lower case."""
    labels = sorted(labels, key=lambda label: (re.sub(r"\d+", lambda number: number[0].zfill(9), label), label))
    orders = date_orders(labels)
    if any(each != orders[0] for each in orders):
        raise InputError(f"The dates in “{column}” could have the day or the month first. Write them like 2024-03-31.")
    first = _plainly_first(labels)
    return _by_time(labels) or [*first, *(each for each in labels if each not in first)]
