"""Every step. Science is imported inside the functions, so that listing the steps is quick."""

from dmri_studio.study.step import STEPS
from dmri_studio.study.steps import measuring, regions, tensors, tracking, tracts

__all__ = ["STEPS", "measuring", "regions", "tensors", "tracking", "tracts"]
