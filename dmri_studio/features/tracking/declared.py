"""The inputs and settings of tracking."""

from collections.abc import Mapping
from typing import Any

from dmri_studio.core.grid import Grid
from dmri_studio.features.fod.kind import FOD
from dmri_studio.features.tensor.kind import TENSOR
from dmri_studio.features.tracking.methods import MARCHING, METHODS
from dmri_studio.study.kinds.pictures import SERIES
from dmri_studio.study.kinds.shapes import REGION
from dmri_studio.study.step import Input, Setting

_STEPPED = {"method": ("interpolated", "probabilistic")}
_STREAMLINES = {"method": ("interpolated", "probabilistic", "fact")}
_MARCHING = {"method": MARCHING}
_TENSORS: dict[str, tuple[Any, ...]] = {"model": (None, TENSOR.name)}
_FODS = {"model": (FOD.name,)}


class _OfHeadings(Setting):
    """It applies to all but the published rule of fast marching, which is for tensors."""

    def applies(self, settings: Mapping[str, Any]) -> bool:
        published = settings["method"] in MARCHING and settings["rule"] == "published" and RULE.applies(settings)
        return super().applies(settings) and not published

    def hindered_by(self, settings: Mapping[str, Any]) -> list[str]:
        return super().hindered_by(settings) or ["rule"]


# fmt: off
SEED = Input("Seed", "Where tracking starts. Without one, streamlines start everywhere.", kind=REGION,
             count="list", defining=True)
FIELD = Input("Through", "The fitted tensors, or FODs, which also tell crossing fibres apart.", kind=TENSOR,
              also=(FOD,))
MASK = Input("Mask", "Tracking stays inside this region.", kind=REGION, advanced=True)
SERIES_RESAMPLED = Input("Scan", "The series whose residuals are resampled, for tensors.", kind=SERIES,
                         only={"method": ("probabilistic",)} | _TENSORS)
METHOD = Setting("Method", "Streamlines follow the fibres step by step. Fast marching grows a front, and finds the "
                 "best path to every voxel.", choices=METHODS)
MODEL = Setting("Model", "What a scan is fitted with, and tracked through.", kind_of="fit",
                choices={TENSOR.name: "Tensors", FOD.name: "FODs"}, unset="As the fit, or else tensor")
ALIGNMENT = Setting("Least alignment", "Keep paths whose worst step is aligned with the fibres at least this well.",
                    limits=(0, 1), increment=0.01, slider=True, only=_MARCHING)
FA = Setting("FA threshold", "Tracking through tensors stops below this FA.", limits=(0, 1), increment=0.01,
             only=_TENSORS)
AMPLITUDE = Setting("Least amplitude", "Tracking through FODs stops where its lobe is lower than this share of a "
                    "voxel that one bundle fills.", limits=(0, 1), increment=0.01, only=_FODS)
ANGLE = _OfHeadings("Largest turn", "A streamline stops where it would turn more in one step. A marched path "
                    "turns no further from its heading.", unit="°", limits=(1, 90), flag="--angle")
MIN_LENGTH = Setting("Shortest", "Shorter tracts are dropped.", unit="mm", limits=(0, 2000), increment=5,
                     flag="--min-length")
SEEDS = Setting("Seeds a voxel", "One seed sits at the centre, more at random. Automatic is 8 in a seed region "
                "(if probabilistic 32, or 16 through FODs) and 1 without.", limits=(1, 100_000), unset="Automatic",
                only=_STREAMLINES)
STEP = Setting("Step", "Automatic is half the smallest side of a voxel.", unit="mm", limits=(0.01, 10),
               increment=0.1, unset="Automatic", flag="--step", advanced=True, only=_STEPPED)
MAX_LENGTH = Setting("Longest", "A streamline stops at this length.", unit="mm", limits=(1, 2000), increment=10,
                     flag="--max-length", advanced=True, only=_STREAMLINES)
SMOOTH = Setting("Smooth", "Smooth each streamline with a spline.", advanced=True, only=_STREAMLINES)
FOD_SMOOTHING = Setting("Smooth the FODs", "The SD of a Gaussian over each voxel's neighbours. Automatic is none for "
                        "clean FODs, and up to 0.8 for noisy ones.", unit="voxels", limits=(0, 2), increment=0.1,
                        unset="Automatic", advanced=True, only=_FODS)
BEST = Setting("Best paths", "With an end region, this many paths into it are kept, whatever their alignment.",
               limits=(1, 100_000), advanced=True, only=_MARCHING)
RULE = Setting("Rule", "A path that keeps a heading cannot fold back. The published rule, with a least alignment of "
               "0.8, is for comparison with older work.", advanced=True, only=_MARCHING | _TENSORS,
               choices={"heading": "Keep a heading", "published": "As published"})
MEMORY = _OfHeadings("Heading over", "The length of path that makes its heading. A shorter one allows tighter bends.",
                     unit="mm", limits=(0.1, 100), flag="--memory", advanced=True, only=_MARCHING)
PROLATE = Setting("Prolate above cl", "Voxels of lower linearity are taken as crossings.", limits=(0, 1),
                  increment=0.01, advanced=True, only={"method": ("advanced-fast-marching",)} | _TENSORS)
NORMAL = Setting("Use the front's normal", "Align with the normal of the front, not with the step.",
                 advanced=True, only={"method": ("fast-marching",)} | _TENSORS)
RANDOM = Setting("Random seed", "The same number gives the same tracts.", limits=(0, 2**31 - 1), advanced=True,
                 only=_STREAMLINES)
# fmt: on


def seed_count(chosen: int | None, method: str, seeded: bool, *, on_fods: bool) -> int:
    return chosen or (1 if not seeded else 8 if method != "probabilistic" else 16 if on_fods else 32)


def step_length(chosen: float | None, grid: Grid) -> float:
    return chosen or float(grid.voxel_size_mm.min()) / 2
