"""The histograms and masks of normal-appearing tissue."""

from dmri_studio.features.lesions.recipes import lesion_mask_of
from dmri_studio.features.tensor.actions import brain_tensors
from dmri_studio.features.tissue.steps import TISSUES
from dmri_studio.study.building import add_analysis
from dmri_studio.study.desk import Desk
from dmri_studio.study.layer import Layer


def show_histograms(desk: Desk) -> Layer:
    study = desk.session.study
    inputs = {"fit": brain_tensors(desk), "lesions": lesion_mask_of(study)}
    return add_analysis(study, "tissue", "Tissue histograms", inputs)


def show_masks(desk: Desk) -> Layer:
    """Those of the histograms, as they now are."""
    study, recipe = desk.session.study, show_histograms(desk).recipe
    assert recipe
    inputs = {name: study.layers[ids[0]] for name, ids in recipe.inputs.items() if ids}
    masks = [
        add_analysis(
            study, "tissue-mask", TISSUES[name], inputs, {**recipe.settings, "tissue": name}, surface_opacity=0.0
        )
        for name in ("grey", "white")
    ]
    return masks[-1]
