"""Names that the command line needs before anything heavy is imported."""

TESTS = {
    "auto": "Automatic",
    "welch": "Welch's t-test",
    "linear": "A linear model",
    "paired": "The paired t-test",
    "hotelling": "Hotelling's T²",
    "pearson": "Pearson's correlation",
    "spearman": "Spearman's correlation",
    "reliability": "Reliability (ICC and CV)",
    "bland-altman": "Bland–Altman",
}
