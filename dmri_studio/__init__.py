"""dMRI Studio. The names in `__all__` are the whole public interface; every submodule is private."""

from importlib import import_module
from typing import Any

from dmri_studio.core.about import VERSION as __version__

_HOMES = {
    "cohort.cohort": ("Cohort", "batch"),
    "core.coils": ("CoilData",),
    "core.corrected": ("CorrectedSeries", "Correction"),
    "core.errors": ("InputError",),
    "core.notices": ("Notice",),
    "core.grid": ("Grid",),
    "core.image": ("Image", "Region", "Sphere"),
    "core.jobs": ("set_threads",),
    "core.series": ("Gradients", "Series", "join_series"),
    "core.fits": ("MapSet",),
    "core.spine": ("landmarks_at",),
    "core.table": ("Table",),
    "core.tracts": ("Tracts",),
    "io.images": ("load_image", "save_image", "load_region", "save_region", "load_labels", "save_labels"),
    "features.statistics.comparing": ("compare",),
    "features.statistics.profiles": ("compare_profiles",),
    "features.statistics.voxels": ("compare_voxels",),
    "io.coils": ("load_coils",),
    "io.landmarks": ("load_landmarks",),
    "io.normative": ("load_normative", "save_normative"),
    "features.protocols.files": ("load_protocol", "save_protocol"),
    "io.series": ("load_series", "save_series"),
    "io.spreadsheets": ("load_table",),
    "io.tables": ("save_table",),
    "io.tracts": ("load_tracts", "save_tracts"),
    "features.tensor.tensor": ("TensorFit",),
    "features.tensor.files": ("load_tensor", "save_maps"),
    "features.demos.cylinders": ("cylinder_phantom",),
    "features.demos.head": ("head_phantom",),
    "features.demos.spine": ("spine_phantom",),
    "study.steps.cord": ("segment_cord", "cord_area", "cord_centre_line", "cord_sector", "cord_adc"),
    "study.steps.lesions": ("measure_lesions",),
    "study.steps.partial_volume": ("pva_weights", "partial_volume", "measure_slices"),
    "study.steps.profiles": ("mean_track", "tract_profile", "build_normative"),
    "study.steps.quality": (
        "check_quality",
        "measure_snr",
        "snr_map",
        "snr_patches",
        "rank_protocols",
        "measure_averages",
        "compare_rescan",
        "measure_uniformity",
    ),
    "study.steps.sense": ("plan_sense", "g_factor", "reconstruct_sense"),
    "study.steps.microstructure": ("fit_qspace", "fit_axons"),
    "study.steps.protocols": ("design_protocol", "simulate_protocol"),
    "study.steps.tissue": ("tissue_mask", "tissue_histograms", "find_callosum", "callosum_part"),
    "study.steps.correcting": ("correct_series", "denoise", "correct_motion", "unwarp"),
    "study.steps.registering": ("register", "carry_region"),
    "study.steps.measuring": ("measure_regions", "measure_tracts"),
    "study.steps.regions": (
        "threshold_map",
        "combine_regions",
        "reshape_region",
        "mirror_region",
        "grow_region",
        "find_midline",
    ),
    "study.steps.tensors": ("brain_mask", "fit_tensor", "check_gradients"),
    "study.steps.tracking": ("track", "TRACKING_PRESETS"),
    "study.steps.tracts": ("select_tracts", "merge_tracts", "tract_density", "tract_region"),
    "workflows.analysis": ("Results", "analyze", "demo", "open_study"),
    "workflows.converting": ("convert",),
    "workflows.describing": ("info",),
}
_MODULES = {name: module for module, names in _HOMES.items() for name in names}

__all__ = ["__version__", *_MODULES]


def __getattr__(name: str) -> Any:
    """Each name is imported when first used, which keeps start-up quick."""
    if name not in _MODULES:
        raise AttributeError(f"dmri_studio has no public name {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
