"""The order of groups and sessions: controls first, and earlier before later."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import datetime

from dmri_studio.core.errors import InputError

_FIRST = re.compile(
    r"(hc|hv|healthy|controls?|ctl|ctrl|con|normal|placebo|before|baseline|bl|test|scan|first)\b|pre(\b|op|treat)"
)
_SPAN = re.compile(r"(\d+(?:\.\d+)?) ?([dwmy])[a-z]*|([dwmy])[a-z]* ?(\d+(?:\.\d+)?)")
_DAYS = {"d": 1, "w": 7, "m": 30.4, "y": 365}
_DATE_FORMS = (
    "%Y %m %d",
    "%Y %m %d %H %M %S",
    *(f"{order} {year}" for order in ("%d %m", "%m %d", "%d %b", "%b %d", "%d %B", "%B %d") for year in ("%Y", "%y")),
    "%b %Y",
    "%B %Y",
)


def date_orders(labels: Iterable[str]) -> list[list[str]]:
    """Their order under each way in which all of them read as dates."""
    words, orders = {each: " ".join(re.findall(r"[^\W_]+", each)) for each in labels}, []
    for form in _DATE_FORMS:
        with suppress(ValueError):
            dates = {each: datetime.strptime(text, form) for each, text in words.items()}
            orders.append(sorted(dates, key=dates.__getitem__))
    return orders


def in_order(labels: Iterable[str], column: str) -> list[str]:
    """`labels` are in lower case."""
    labels = sorted(labels)
    if orders := date_orders(labels):
        if any(each != orders[0] for each in orders):
            raise InputError(
                f"The dates in “{column}” could have the day or the month first. Write them like 2024-03-31."
            )
        return orders[0]

    def place(label: str) -> tuple[bool, float, str]:
        span = _SPAN.fullmatch(label)
        days = float(span[1] or span[4]) * _DAYS[span[2] or span[3]] if span else float("inf")
        plain = re.sub(r"[\W_]+", " ", label)
        return not _FIRST.match(plain), days, re.sub(r"\d+", lambda number: number[0].zfill(9), label)

    return sorted(labels, key=place)
