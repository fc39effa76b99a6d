"""The maps of a q-space fit."""

from dmri_studio.core.quantity import Quantity

_TITLES = {"fwhm": "FWHM", "p0": "P0", "kurtosis": "Kurtosis", "adc": "ADC", "floor": "In the noise floor"}
QSPACE_QUANTITIES = {
    f"{name}_{way}": Quantity(f"{title} {way}", measured=name != "floor")
    for way in ("across", "along")
    for name, title in _TITLES.items()
}
QSPACE_MAPS = {name: each.title for name, each in QSPACE_QUANTITIES.items()}
