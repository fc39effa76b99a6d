"""The analyses, one folder each. A new one needs its name here, and nothing else outside its folder."""

# In the order of their entries in menus, in `--help` and in the manual.
FEATURES = (
    "analysis",
    "quality",
    "correction",
    "registration",
    "brain",
    "tensor",
    "fod",
    "regions",
    "tracking",
    "marching",
    "partial_volume",
    "tracts",
    "gradients",
    "cord",
    "cord_levels",
    "cord_tracts",
    "profiles",
    "lesions",
    "midline",
    "tissue",
    "callosum",
    "kurtosis",
    "pulses",
    "qspace",
    "axons",
    "protocols",
    "sense",
    "statistics",
    "atlases",
    "demos",
)
# Between Edit and View. A menu that is not named here comes after these.
MENUS = ("Scan", "Quality", "Analysis", "Cord", "Microstructure", "Region", "Tracts", "Cohort")
# The usual path, from left to right.
TOOLBAR = ("open", "quality", "correct", "fit", "draw", "track", "measure", "report")
