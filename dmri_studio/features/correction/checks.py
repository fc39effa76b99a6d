"""Inputs that a correction can run on, but that would mislead it."""

import numpy as np

from dmri_studio.core.notices import Cure, note, warn
from dmri_studio.core.series import BASELINE_B, Series
from dmri_studio.core.times import seconds_of
from dmri_studio.core.volumes import head_scale, shells_of, view_mm, volume_of

_WEIGHTED_SHARE = 0.7  # Of the brightest volume's signal. Tissue falls to this by b = 500.
_SMALLEST_HUMAN = 0.25


def check_still_distorted(series: Series) -> None:
    if "unwarped" in str(series.acquisition.get("Corrections", "")).split():
        text = f"The distortion of {series.name} has been undone before, so undoing it again distorts it."
        warn("unwarped-twice", text, Cure("Correct the scan as it was acquired."))


def check_size_for_slices(series: Series) -> None:
    if head_scale(series.grid) < _SMALLEST_HUMAN:
        warn(
            "too-small-for-slices",
            f"Slices are aligned over lengths that suit a human cord, but {series.name} is only "
            f"{view_mm(series.grid):.0f} mm across.",
            Cure("For an animal's brain, set the anatomy to brain and the motion to rigid."),
        )


def only_baselines(reverse: Series) -> Series:
    """A reversed file with no gradients may hold weighted volumes too, which are far darker."""
    levels = np.array([volume_of(reverse, v).mean() for v in range(reverse.volume_count)])
    dark = np.flatnonzero(levels < _WEIGHTED_SHARE * levels.max())
    if not len(dark) or levels.max() <= 0:
        return reverse
    note(
        "reverse-weighted",
        f"{reverse.name} has no gradients. Of its {len(levels)} volumes, {len(dark)} are too dark for b = 0, and were "
        "not used.",
    )
    return reverse.without(dark)


def check_pair(series: Series, reverse: Series, *, merging: bool) -> None:
    both = f"{series.name} and {reverse.name}"
    ours, theirs = (float(each.gradients.b_values[shells_of(each)[0]].mean()) for each in (series, reverse))
    if abs(ours - theirs) > 2 * BASELINE_B:
        warn(
            "pair-contrast",
            f"The lowest b-values of {both} are {ours:.0f} and {theirs:.0f}, so their contrast passes for distortion.",
            Cure("Both need a b = 0 volume."),
        )
    ours, theirs = (1000 * seconds_of(each.acquisition, "EchoTime") for each in (series, reverse))
    if merging and ours and theirs and abs(ours - theirs) > 1:
        warn(
            "pair-echo-times",
            f"{both} were combined, but have echo times of {ours:g} and {theirs:g} ms, which biases the fit.",
            Cure(window="Turn off “Combine the two series”.", terminal="Give --no-combine."),
        )
