"""Regions that are made from maps and from other regions. Drawing by hand is the window's own."""

from dmri_studio.study.feature import Action, Command, Feature, Late, parts_of

late = parts_of(__name__)


def _edit(text: str, run: Late, group: int, *keys: str) -> Action:
    return Action(text, run, {"Region": group}, "region", keys=keys, adds=False)


FEATURE = Feature(
    manual="regions",
    commands={
        "threshold": Command("regions", "Make a region from a range of a map."),
        "grow": Command("regions", "Grow a region over voxels of high FA."),
        "combine": Command("regions", "Make a union, intersection or difference."),
        "reshape": Command("regions", "Erode, dilate, smooth or fill a region."),
    },
    public={"steps": ("threshold_map", "combine_regions", "reshape_region", "grow_region")},
    actions={
        "threshold": Action(
            "Threshold the map",
            late("actions.threshold"),
            {"Region": 0},
            icon="contrast-box",
            tip="Make a region from a range of this map",
            buttons=("image", "tensor", "maps", "register"),
            short="Threshold",
            context=("image", "tensor", "maps"),
        ),
        "grow": Action(
            "Grow on FA", late("actions.grow"), {"Region": 0}, tip="Grow this region over connected voxels of high FA"
        ),
        "copy-up": _edit("Copy this slice to the next", late("actions.copy_slice", 1), 1, "]"),
        "copy-down": _edit("Copy this slice to the one before", late("actions.copy_slice", -1), 1, "["),
        "interpolate": _edit("Interpolate between slices", late("actions.reshape", "interpolate"), 1, "I"),
        "erode": _edit("Erode", late("actions.reshape", "erode"), 2),
        "dilate": _edit("Dilate", late("actions.reshape", "dilate"), 2),
        "smooth": _edit("Smooth", late("actions.reshape", "smooth"), 2),
        "largest": _edit("Keep the largest part", late("actions.reshape", "largest"), 2),
        "fill-holes": _edit("Fill holes", late("actions.reshape", "fill-holes"), 2),
        **{
            name: Action(f"{name.capitalize()} with…", late("actions.combine", name), {"Region": 3}, "region", icon)
            for name, icon in {"union": "set-all", "intersection": "set-center", "difference": "set-left"}.items()
        },
    },
)
