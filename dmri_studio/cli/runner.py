"""What every command is."""

from abc import ABC, abstractmethod
from argparse import ArgumentParser, Namespace
from typing import Any

Outcome = dict[str, Any]


class Runner(ABC):
    """A feature's `commands.py` may subclass this, or `StepRunner`."""

    def __init__(self, name: str) -> None:
        self.name = name

    @abstractmethod
    def add_flags(self, parser: ArgumentParser) -> None: ...

    @abstractmethod
    def run(self, options: Namespace) -> Outcome:
        """The outcome is printed, as lines or as JSON."""
