"""Mending the gradient table."""

from dataclasses import replace

from dmri_studio.features.tensor.coherence import check_coherence
from dmri_studio.features.tensor.kind import TENSOR
from dmri_studio.study import refresh
from dmri_studio.study.desk import Desk, Selection
from dmri_studio.study.scans import acquired_scan


def fix_gradients(session: Selection) -> None:
    scan, tensors = acquired_scan(session.study), session.current(TENSOR)
    # Only on a fit of the table as it now is, or a second click would turn it twice.
    if (
        scan
        and scan.value
        and tensors
        and tensors.value
        and refresh.state_of(session.study.layers, tensors.id) == "current"
    ):
        check = check_coherence(tensors.value)
        if check.verdict == "wrong":
            mended = replace(scan.value, gradients=check.apply(scan.value.gradients))
            how = f"given the gradient axes ({check.change}), which made the fibres most coherent"
            session.study.edit(scan.id, mended, "Fix the gradient table", how)


def fix(desk: Desk) -> None:
    fix_gradients(desk.session)
