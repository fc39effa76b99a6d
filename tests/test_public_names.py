"""Programs written against a release must keep working, so the files called `public.txt` may only gain lines."""

import inspect
from pathlib import Path

import dmri_studio as ds
from dmri_studio.cli.parser import commands, parser_of

TESTS = Path(__file__).parent


def public_lines():
    for name in ds.__all__:
        yield name
        if inspect.isfunction(thing := getattr(ds, name)):
            for place, each in enumerate(inspect.signature(thing).parameters.values()):
                yield f"{name}({each.name}{f' at {place}' * (each.kind == each.POSITIONAL_OR_KEYWORD)})"
    for command in commands():
        yield from (f"dmri-studio {command} {flag}" for flag in parser_of(command)._option_string_actions)


def test_nothing_released_is_gone_and_nothing_is_added_unawares():
    promised = [line for path in TESTS.rglob("public.txt") for line in path.read_text().splitlines()]
    assert sorted(public_lines()) == sorted(promised)
