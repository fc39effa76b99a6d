"""Programs written against a release must keep working: `samples/public.txt` may only gain lines."""

import inspect
from pathlib import Path

import dmri_studio as ds
from dmri_studio.cli.parser import build_parsers

ROOT = Path(__file__).parents[2]


def public_lines():
    for name in ds.__all__:
        yield name
        if inspect.isfunction(thing := getattr(ds, name)):
            for place, each in enumerate(inspect.signature(thing).parameters.values()):
                yield f"{name}({each.name}{f' at {place}' * (each.kind == each.POSITIONAL_OR_KEYWORD)})"
    for command, parser in build_parsers()[1].items():
        yield from (f"dmri-studio {command} {flag}" for flag in parser._option_string_actions)


def test_nothing_released_is_gone_and_nothing_is_added_unawares():
    assert sorted(public_lines()) == (ROOT / "tests/samples/public.txt").read_text().splitlines()
