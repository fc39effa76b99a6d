"""dMRI Studio: diffusion MRI of the brain and the spinal cord.

The names in `__all__` are the whole public interface, and every submodule is private. Each is imported when it is
first used. Start with `analyze` for the whole job, or with `load_series`, `fit_tensor`, `track` and `measure_regions`.
"""

from functools import cache
from importlib import import_module
from typing import Any

from dmri_studio.core.about import VERSION as __version__  # noqa: F401

# Each feature declares its own names.
_HOMES = {
    "cohort.cohort": ("Cohort", "batch"),
    "core.errors": ("InputError",),
    "core.fits": ("MapSet",),
    "core.grid": ("Grid",),
    "core.image": ("Image", "Region", "Sphere"),
    "core.jobs": ("set_threads",),
    "core.notices": ("Notice",),
    "core.series": ("Gradients", "Series", "join_series"),
    "core.table": ("Table",),
    "core.tracts": ("Tracts",),
    "core.transforms": ("Transform",),
    "io.images": ("load_image", "save_image", "load_region", "save_region", "load_labels", "save_labels"),
    "io.matrices": ("load_transform", "save_transform"),
    "io.series": ("load_series", "save_series"),
    "io.spreadsheets": ("load_table",),
    "io.tables": ("save_table",),
    "io.tracts": ("load_tracts", "save_tracts"),
    "workflows.converting": ("convert",),
    "workflows.demo": ("demo",),
    "workflows.describing": ("info",),
    "workflows.results": ("Results", "open_study"),
}


@cache
def _modules() -> dict[str, str]:
    own = {name: f"{__name__}.{module}" for module, names in _HOMES.items() for name in names}
    return own | import_module(f"{__name__}.study.catalogue").public_homes()


def __getattr__(name: str) -> Any:
    if name == "__all__":
        return ["__version__", *_modules()]
    if name not in _modules():
        raise AttributeError(f"dmri_studio has no public name {name!r}")
    return getattr(import_module(_modules()[name]), name)


def __dir__() -> list[str]:
    return sorted(["__version__", *_modules()])
