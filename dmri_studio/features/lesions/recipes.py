"""Lesions with their mirror image and the midline."""

from dmri_studio.study.building import add_analysis, of_topic
from dmri_studio.study.layer import Layer
from dmri_studio.study.study import Study


def add_lesions(study: Study, scan: Layer, mask: Layer, fit: Layer | None) -> Layer:
    with study.editing("Analyse lesions"):
        midline = of_topic(study, "midline") or study.add_step("midline", "Midline", {"image": scan})
        study.show(mask.id, visible=True, surface_opacity=1.0, color="#ff5d5d")
        mirror = {"region": mask, "image": scan, "midline": midline}
        add_analysis(
            study, "mirror", f"{mask.name} mirrored", mirror, color="#4fe3c1", surface_opacity=0.4, measured=False
        )
        return add_analysis(study, "lesions", "Lesion analysis", {"scan": scan, "lesions": mask, "fit": fit})


def lesion_mask_of(study: Study) -> Layer | None:
    masks = [id for each in study.made_by("lesions") if each.recipe for id in each.recipe.inputs["lesions"]]
    return study.layers[masks[-1]] if masks else None
