"""Fast marching: the front, the paths back through it, and its maps. The step that tracks is in `tracking`."""

from dmri_studio.core.quantity import Quantity
from dmri_studio.study.feature import Action, Feature, Variant, Widget, parts_of

late = parts_of(__name__)

FEATURE = Feature(
    manual="tracts",
    steps=("front-map",),
    actions={
        "arrival": Action("Arrival time map", late("actions.add_front_map", "arrival"), {"Tracts": 3}, "tracts"),
        "alignment": Action("Alignment map", late("actions.add_front_map", "alignment"), {"Tracts": 3}, "tracts"),
    },
    citations={
        "staempfli2006": (
            "Staempfli P, et al. Resolving fiber crossing using advanced fast marching tractography based on"
            " diffusion tensor imaging. NeuroImage 2006."
        ),
    },
    quantities={"alignment": Quantity("Alignment", window=(0.0, 1.0)), "connectivity": Quantity("Connectivity Φ1")},
    variants=(Variant("tracts", "front", late("kind.front_data"), late("kind.with_front")),),
    tools={
        "path": Widget(
            "Path",
            late("panel.PathTool"),
            "map-marker-path",
            ("H",),
            "After fast marching, point to see a path. Click to keep it.",
            group=3,
        )
    },
    forms={"tracts": late("panel.add_front_rows")},
)
