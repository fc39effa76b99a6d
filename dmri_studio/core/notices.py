"""What the product has to say of a result: a note states an assumption, and a warning that it is probably wrong."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from typing import Literal

Level = Literal["note", "warning"]
Audience = Literal["window", "terminal", "elsewhere"]


@dataclass(frozen=True)
class Cure:
    """What to do about a notice. `text` holds anywhere, so it names no button and no flag.

    `window` and `terminal` replace it there, and `action` names the window's action that applies it in one click.
    """

    text: str = ""
    window: str = ""
    terminal: str = ""
    action: str = ""


@dataclass(unsafe_hash=True)
class Notice(UserWarning):
    """An assumption that was made, or a sign that a result is probably wrong. Python shows it as a warning.

    Attributes
    ----------
    text : str
        What was found. Its wording may change in any release.
    code : str
        Names the finding, such as "gradients-flipped". Programs should go by this.
    level : str
        "note" for an assumption, and "warning" for a result that is probably wrong.
    """

    text: str = ""
    code: str = ""
    level: Level = "note"
    cure: Cure = field(default=Cure(), repr=False)
    # The layer that it began in, if a result only inherited it from its inputs.
    origin: str = field(default="", repr=False)

    def __post_init__(self) -> None:
        self.args = (self.text,)

    def __str__(self) -> str:
        return self.worded("elsewhere")

    @property
    def is_warning(self) -> bool:
        return self.level == "warning"

    def worded(self, audience: Audience) -> str:
        cure = {"window": self.cure.window, "terminal": self.cure.terminal}.get(audience) or self.cure.text
        return f"{self.text} {cure}".strip()


_collected: ContextVar[list[Notice] | None] = ContextVar("notices", default=None)


def note(code: str, text: str, cure: Cure | None = None) -> None:
    pass_on(Notice(text, code, "note", cure or Cure()))


def warn(code: str, text: str, cure: Cure | None = None) -> None:
    pass_on(Notice(text, code, "warning", cure or Cure()))


def pass_on(*notices: Notice) -> None:
    """Hand notices to whoever collects them, or raise them as Python warnings."""
    collected = _collected.get()
    for notice in notices:
        if collected is None:
            # A copy, as a warning that is raised as an error keeps its traceback.
            warnings.warn(replace(notice), stacklevel=3)
        elif notice not in collected:
            collected.append(notice)


@contextmanager
def collect_notices() -> Iterator[list[Notice]]:
    collected: list[Notice] = []
    token = _collected.set(collected)
    try:
        yield collected
    finally:
        _collected.reset(token)


def without_flags(message: str) -> str:
    """An error names the flag beside a setting, which helps on the command line alone."""
    return re.sub(r" \(--[a-z0-9-]+(, --[a-z0-9-]+)*\)", "", message)
