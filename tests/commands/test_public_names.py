"""Programs written against a release must keep working: `samples/public.txt` may only gain lines."""

import inspect
import re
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


def test_the_manual_names_every_function_and_command():
    python, commands = ((ROOT / "docs" / page).read_text("utf-8") for page in ("python.md", "commands.md"))
    assert [name for name in ds.__all__ if f"`{name}" not in python] == []
    assert [name for name in build_parsers()[1] if f"`{name}" not in commands] == []


def test_the_manuals_python_runs(scan, monkeypatch):
    monkeypatch.chdir(scan.parent)
    for example in re.findall(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text("utf-8"), re.DOTALL):
        exec(example, {})
    assert len(ds.load_tracts("tracts.tck")) > 0 and Path("results/report.pdf").exists()
