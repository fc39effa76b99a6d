"""Numbers as people write them: with a decimal point or comma, and perhaps with their thousands parted."""

import re

DECIMAL_SIGNS = {"point": ".", "comma": ","}


def _grammar(decimal: str, parting: str) -> re.Pattern[str]:
    # In India, only the last group has three digits.
    whole = rf"\d+|[1-9]\d{{0,2}}(?:[{parting}' ]\d{{3}})+|[1-9]\d?(?:[{parting}]\d\d)+[{parting}]\d{{3}}"
    return re.compile(rf"[-+]?(?:(?:{whole})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?")


_GRAMMARS = {"point": _grammar(".", ","), "comma": _grammar(",", ".")}
_BARE = {"point": str.maketrans("", "", ",' "), "comma": str.maketrans(",", ".", ".' ")}
_PLAIN = str.maketrans("−’，．", "-',.")


def readings(text: str) -> dict[str, float]:
    """What the text is worth under each decimal sign that makes it a number."""
    text, found = text.translate(_PLAIN), {}
    for name, grammar in _GRAMMARS.items():
        if grammar.fullmatch(text) and not (name == "comma" and re.search(r"\.\d{3}[eE]", text)):
            plain = text.translate(_BARE[name])
            found[name] = int(plain) if plain.lstrip("+-").isdigit() and len(plain) < 300 else float(plain)
    return found


def reads_two_ways(text: str) -> bool:
    """As 1.302 does, which is over a thousand in much of the world."""
    return len(set(readings(text).values())) > 1


def two_ways(text: str, column: str, table: str) -> str:
    """The message for such a cell."""
    low, high = sorted(readings(text).values(), key=abs)
    return f"“{text}” in the column “{column}” of {table} could be {low:g} or {high:g}."
