"""`python -m tools.reference` writes docs/reference.md from the docstrings of the public names."""

import inspect
import re
from pathlib import Path

import dmri_studio as ds

PAGE = Path(__file__).parents[1] / "docs" / "reference.md"
_HEAD = """# Python reference

Every public function and class, as `help()` describes it. [Python](python.md) shows how they fit together.
This page is written by `python -m tools.reference`, so change the docstrings and not the page.
"""
# The other methods of these classes are not public.
_METHODS = {
    "Cohort": "run update exclude results table review report",
    "Grid": "to_world to_voxels",
    "Image": "from_nibabel to_nibabel",
    "MapSet": "map",
    "Region": "from_nibabel to_nibabel",
    "Results": "anatomy notices add save report export",
    "Series": "volume",
    "Table": "where to_pandas",
    "TensorFit": "map",
    "Tracts": "take",
    "Transform": "from_matrix inverse then points directions apply",
}
_SECTION = re.compile(r"^(Parameters|Attributes|Returns)\n-+\n", re.MULTILINE)
_ENTRY = re.compile(r"^(\S.*)\n((?: +.*\n?)*)", re.MULTILINE)


def _call(name: str, thing: object) -> str:
    """Without types, which the table gives."""
    if not inspect.isfunction(thing):
        return name
    parameters = [each for each in inspect.signature(thing).parameters.values() if each.name != "self"]
    bare = [each.replace(annotation=each.empty, default=each.empty) for each in parameters]
    return f"{name}{inspect.Signature(bare)}"


def _described(thing: object) -> str:
    summary, *rest = _SECTION.split(inspect.getdoc(thing) or "")
    parts = [summary.strip()]
    for heading, body in zip(rest[::2], rest[1::2], strict=True):
        entries = [(head, " ".join(text.split())) for head, text in _ENTRY.findall(body)]
        if heading == "Returns":
            parts += [f"**Returns** `{kind}`. {text}" for kind, text in entries]
            continue
        cells = [
            (*head.replace(" | ", " or ").partition(" : ")[::2], text.replace("|", "\\|")) for head, text in entries
        ]
        rows = [f"| `{name}` | {kind} | {text} |" for name, kind, text in cells]
        parts.append("\n".join([f"| {heading[:-1]} | Type | Meaning |", "|---|---|---|", *rows]))
    return "\n\n".join(parts)


def entry(name: str) -> str:
    thing = getattr(ds, name)
    parts = [f"## {name}", *[f"`{_call(name, thing)}`"] * inspect.isfunction(thing), _described(thing)]
    for method in _METHODS.get(name, "").split():
        member = getattr(thing, method)
        parts += [f"**`{_call(f'{name}.{method}', member)}`**", _described(member)]
    return "\n\n".join(parts) + "\n"


def documented_names() -> list[str]:
    return sorted((name for name in ds.__all__ if callable(getattr(ds, name))), key=lambda n: (n[0].isupper(), n))


def page(names: list[str]) -> str:
    return "\n".join([_HEAD, *map(entry, names)])


if __name__ == "__main__":
    PAGE.write_text(page(documented_names()), "utf-8")
