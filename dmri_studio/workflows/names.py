"""Names that the command line needs before anything heavy is imported."""

DEMOS = {
    "brain": "Simulated brain",
    "crossing": "Crossing rings",
    "branching": "Branching rings",
    "axial": "A ring through axial fibres",
}
ANALYSIS_FILES = ("study.dmri", "tracts.tck", "stats.csv", "tract_stats.csv", "report.html", "report.pdf")
