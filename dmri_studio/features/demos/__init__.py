"""Simulated scans whose truth is known, and the finished studies that are made of them."""

from dmri_studio.study.feature import Demo, Feature, parts_of

late = parts_of(__name__)
_COLUMNS = {"qspace": "Q-space of a cord", "axons": "Axon diameters of a cord"}
_RINGS = {"crossing": "Crossing rings", "branching": "Branching rings", "axial": "A ring through axial fibres"}

FEATURE = Feature(
    manual="tutorials",
    public={"cylinders": ("cylinder_phantom",), "head": ("head_phantom",), "spine": ("spine_phantom",)},
    demos={
        "brain": Demo("Simulated brain", late("head.head_phantom"), late("recipes.finish_brain")),
        "cord": Demo(
            "Simulated spinal cord",
            late("spine.spine_phantom"),
            late("recipes.finish_cord"),
            ("reference.nii.gz", "lesion.nii.gz", "landmarks.csv", "controls.json"),
        ),
        **{
            name: Demo(title, late("columns.cord_sample", name), late("recipes.finish_sample", name))
            for name, title in _COLUMNS.items()
        },
        **{
            name: Demo(title, late("cylinders.cylinder_phantom", name), late("recipes.finish_cylinders"))
            for name, title in _RINGS.items()
        },
    },
)
