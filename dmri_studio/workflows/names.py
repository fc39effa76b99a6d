"""Names that the command line needs before anything heavy is imported."""

DEMOS = {
    "brain": "Simulated brain",
    "cord": "Simulated spinal cord",
    "qspace": "Q-space of a cord",
    "axons": "Axon diameters of a cord",
    "crossing": "Crossing rings",
    "branching": "Branching rings",
    "axial": "A ring through axial fibres",
}
DEMO_FILES = {"cord": ("reference.nii.gz", "lesion.nii.gz", "landmarks.csv", "controls.json")}
ANALYSIS_FILES = ("study.dmri", "tracts.tck", "stats.csv", "tract_stats.csv", "report.html", "report.pdf")
