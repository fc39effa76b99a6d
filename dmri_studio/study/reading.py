"""How files are to be read, and the questions that reading may put to a person."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from dmri_studio.core.grid import Grid


@dataclass(frozen=True)
class Question:
    text: str
    options: Mapping[str, str]
    suggested: Sequence[str]
    several: bool = False


@dataclass(frozen=True)
class Reading:
    """How to read files. Where there is a choice, `ask` puts it to a person; without it the other fields decide."""

    as_regions: bool = False
    series_options: Mapping[str, Any] = field(default_factory=dict)
    tensor_layout: str | None = None
    reference: Grid | None = None
    # Of a table.
    topic: str = ""
    ask: Callable[[Question], Sequence[str]] | None = None
