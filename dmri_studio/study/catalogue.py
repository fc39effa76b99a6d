"""The declarations of all features, gathered. It is the one place where the hosts meet them."""

from collections.abc import Callable, Mapping
from functools import cache
from importlib import import_module
from typing import TypeVar

from dmri_studio.study.feature import Feature, Late

Part = TypeVar("Part")
_PACKAGE = "dmri_studio.features"


@cache
def features() -> dict[str, Feature]:
    """By their packages, in the order of the product's list."""
    packages = [f"{_PACKAGE}.{name}" for name in import_module(_PACKAGE).FEATURES]
    return {package: import_module(package).FEATURE for package in packages}


def menu_titles() -> tuple[str, ...]:
    return tuple(import_module(_PACKAGE).MENUS)


def toolbar_actions() -> tuple[str, ...]:
    return tuple(import_module(_PACKAGE).TOOLBAR)


def _gathered(part: Callable[[Feature], Mapping[str, Part]]) -> Callable[[], dict[str, Part]]:
    @cache
    def gather() -> dict[str, Part]:
        found: dict[str, Part] = {}
        for package, feature in features().items():
            for name, each in part(feature).items():
                if found.setdefault(name, each) != each:
                    raise ValueError(f"{package} declares “{name}”, as another feature does.")
        return found

    return gather


actions = _gathered(lambda feature: feature.actions)
anatomies = _gathered(lambda feature: feature.anatomies)
atlases = _gathered(lambda feature: feature.atlases)
carriers = _gathered(lambda feature: feature.carriers)
citations = _gathered(lambda feature: feature.citations)
commands = _gathered(lambda feature: feature.commands)
demos = _gathered(lambda feature: feature.demos)
fit_pages = _gathered(lambda feature: feature.fit_pages)
kinds = _gathered(lambda feature: feature.kinds)
quantities = _gathered(lambda feature: feature.quantities)
sections = _gathered(lambda feature: feature.sections)
standing = _gathered(lambda feature: feature.standing)
tabs = _gathered(lambda feature: feature.tabs)
tools = _gathered(lambda feature: feature.tools)
topics = _gathered(lambda feature: feature.topics)


def hooks(part: Callable[[Feature], Late | None]) -> list[Late]:
    """Those of the features that have one."""
    return [hook for feature in features().values() if (hook := part(feature))]


@cache
def step_homes() -> dict[str, str]:
    """The package of each step."""
    return {
        name: package
        for package, feature in features().items()
        for name in (*feature.steps, *(name for name, each in feature.commands.items() if not each.runner))
    }


def public_homes() -> dict[str, str]:
    """The module of each public Python name."""
    return {
        name: f"{package}.{module}"
        for package, feature in features().items()
        for module, names in feature.public.items()
        for name in names
    }
