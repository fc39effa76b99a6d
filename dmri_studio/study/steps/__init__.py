"""Every step. Science is imported inside the functions, so that listing the steps is quick."""

from importlib import import_module

from dmri_studio.study.step import STEPS

for _name in (
    "correcting",
    "registering",
    "tensors",
    "regions",
    "tracking",
    "tracts",
    "measuring",
    "cord",
    "partial_volume",
    "profiles",
    "lesions",
    "tissue",
    "quality",
    "sense",
    "microstructure",
    "protocols",
):
    import_module(f"{__name__}.{_name}")

__all__ = ["STEPS"]
