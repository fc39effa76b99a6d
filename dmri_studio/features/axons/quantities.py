"""The maps of an axon fit."""

from dmri_studio.core.quantity import Quantity

AXON_QUANTITIES = {
    "diameter": Quantity("Diameter", "µm", measured=True),
    "diameter_sd": Quantity("Diameter SD"),
    "diameter_low": Quantity("Diameter, lower 95 % limit"),
    "diameter_high": Quantity("Diameter, upper 95 % limit"),
    # Density grows without bound as the diameter falls.
    "density": Quantity("Density", measured=True, void_where="below_limit"),
    "density_sd": Quantity("Density SD", void_where="below_limit"),
    "fraction": Quantity("Axon fraction", measured=True),
    "fraction_sd": Quantity("Axon fraction SD"),
    "below_limit": Quantity("Below the resolution limit"),
    "residual": Quantity("Residual over S0"),
    "free_water": Quantity("Free water"),
    "dot": Quantity("Dot fraction"),
    "t2": Quantity("T2"),
}
AXON_MAPS = {name: each.title for name, each in AXON_QUANTITIES.items()}
