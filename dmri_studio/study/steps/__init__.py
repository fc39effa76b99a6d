"""Every step. Science is imported inside the functions, so that listing the steps is quick."""

from dmri_studio.study.step import STEPS
from dmri_studio.study.steps import cord, correcting, measuring, regions, registering, tensors, tracking, tracts

__all__ = ["STEPS", "cord", "correcting", "measuring", "regions", "registering", "tensors", "tracking", "tracts"]
