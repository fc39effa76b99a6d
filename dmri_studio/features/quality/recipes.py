"""The check that each of a cohort's scans gets."""

from dmri_studio.study.building import add_analysis
from dmri_studio.study.layer import Layer
from dmri_studio.study.scans import acquired_scan
from dmri_studio.study.study import Study


def add_quality(study: Study) -> Layer | None:
    """Of the scan as it was acquired: corrections hide what is to be judged."""
    scan = acquired_scan(study)
    return scan and add_analysis(study, "quality", "Quality", {"series": scan})
