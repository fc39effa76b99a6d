"""The maps of a kurtosis fit."""

from dmri_studio.core.quantity import DIFFUSIVITY, Quantity

KURTOSIS_MEASURES = {
    name: Quantity(name.upper(), window=(0.0, top), measured=True, void_where="implausible")
    for name, top in {"mk": 1.5, "ak": 1.5, "rk": 2.5, "kfa": 1.0}.items()
}
KURTOSIS_MAPS = KURTOSIS_MEASURES | {
    "mkt": Quantity("Mean of the kurtosis tensor", window=(0.0, 1.5), void_where="implausible"),
    "fa": Quantity("FA (kurtosis fit)", window=(0.0, 1.0)),
    **{name: Quantity(f"{name.upper()} (kurtosis fit)", DIFFUSIVITY, (0.0, 3e-3)) for name in ("md", "ad", "rd")},
    "s0": Quantity("S0"),
    "implausible": Quantity("Implausible", window=(0.0, 1.0)),
}
