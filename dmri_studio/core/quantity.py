"""What a map of a model is, for those who show and measure it."""

from typing import NamedTuple


class Quantity(NamedTuple):
    """`window` is the range that it is shown in, if that is fixed. Statistics take it if it is `measured`.

    Its values mean nothing where the map named in `void_where` is not zero.
    """

    title: str
    unit: str = ""
    window: tuple[float, float] | None = None
    measured: bool = False
    void_where: str = ""


DIFFUSIVITY = "mm²/s"
