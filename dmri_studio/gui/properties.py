"""Setting Qt properties in one expression."""

from typing import TypeVar

from PySide6.QtCore import QObject

Thing = TypeVar("Thing", bound=QObject)


def having(thing: Thing, **properties: object) -> Thing:
    """Qt's constructors take inherited properties too, but their type stubs do not say so."""
    for name, value in properties.items():
        if not thing.setProperty(name, value):
            raise AttributeError(f"{type(thing).__name__} has no property {name} that takes {value!r}.")
    return thing
