"""What is done differently on a cord: its mask, and its settings for tracking and measuring."""

from collections.abc import Mapping
from typing import Any

from dmri_studio.core.image import Region
from dmri_studio.core.series import Series
from dmri_studio.features.cord.carrying import carried_between_cords
from dmri_studio.features.cord.steps import PVA_CUTOFF_MM, SECTORS
from dmri_studio.features.tracking.methods import TRACKING_PRESETS
from dmri_studio.study import refresh
from dmri_studio.study.building import MASK_LOOK, add_analysis
from dmri_studio.study.kinds.pictures import SERIES
from dmri_studio.study.layer import Layer, first_input
from dmri_studio.study.scans import analysed_series
from dmri_studio.study.study import Study

CORD_STATISTICS = {"cutoff_mm": PVA_CUTOFF_MM, "geometry": "axial", "size_independent": True, "confidence": True}
AROUND_MM = 3.0


def cord_settings(step_name: str, scan: Series | None) -> Mapping[str, Any]:
    if step_name != "track":
        return {"stats": CORD_STATISTICS}.get(step_name, {})
    preset = TRACKING_PRESETS["cord"]
    if scan is None:
        return preset
    # The published shortest length would leave nothing of a short stack of slices.
    height_mm = scan.grid.upright.shape[2] * float(scan.grid.upright.voxel_size_mm[2])
    return preset | {"min_length_mm": min(preset["min_length_mm"], round(0.8 * height_mm / 5) * 5.0)}


def cord_of(study: Study, image: Layer | None = None) -> Layer | None:
    """The segmentation of an image, or of any."""
    found = reversed(study.made_by("segment-cord"))
    return next((each for each in found if image is None or image.id in refresh.sources_of(each)), None)


def add_cord(study: Study, image: Layer) -> Layer:
    """Only the scan's own cord is measured with the tensors: another image is not distorted as they are."""
    own = image.kind is SERIES
    name = "Cord" if own else f"Cord in {image.name}"
    look: dict[str, Any] = {"opacity": 0.12, "surface_opacity": 0.15, "measured": own}
    return cord_of(study, image) or study.add_step("segment-cord", name, {"image": image}, **look)


def add_grey_matter(study: Study, cord: Layer) -> Layer:
    """Tables of that cord's area gain the areas of its grey and white matter."""
    image = first_input(study.layers, cord)
    inputs, look = {"image": image, "cord": cord}, {"opacity": 0.2, "measured": cord.display.measured}
    grey = add_analysis(study, "grey-matter", f"Grey matter in {image.name}", inputs, None, **look)
    for table in study.made_by("cord-area"):
        if cord.id in refresh.sources_of(table):
            study.configure(table.id, inputs={"grey": (grey.id,)})
    return grey


def add_cord_mask(study: Study, scan: Layer) -> Layer:
    settings = {"operation": "dilate", "distance_mm": AROUND_MM}
    return study.add_step("reshape", "Around the cord", {"region": add_cord(study, scan)}, settings, **MASK_LOOK)


def add_sectors(study: Study, cord: Layer) -> Layer:
    with study.editing("Add sectors"):
        for name in SECTORS:
            add_analysis(
                study, "cord-sector", f"{cord.name} {name}", {"cord": cord}, {"sector": name}, surface_opacity=0.0
            )
        for table in study.made_by("stats"):
            study.configure(table.id, inputs={"whole": (cord.id,)})
    return cord


def carry_to_subject(region: Region, own: Study, other: Study) -> Region:
    return carried_between_cords(region, analysed_series(own), analysed_series(other))
