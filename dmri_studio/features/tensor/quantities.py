"""The maps of tensors that statistics take."""

from dmri_studio.core.quantity import DIFFUSIVITY, Quantity

_UP_TO_WATER = (0.0, 3e-3)
TENSOR_MEASURES = {
    "fa": Quantity("FA", "", (0.0, 1.0), measured=True),
    "md": Quantity("MD", DIFFUSIVITY, _UP_TO_WATER, measured=True),
    "ad": Quantity("AD", DIFFUSIVITY, _UP_TO_WATER, measured=True),
    "rd": Quantity("RD", DIFFUSIVITY, _UP_TO_WATER, measured=True),
}
