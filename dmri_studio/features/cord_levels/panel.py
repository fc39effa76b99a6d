"""A click on one named disc, from which the others are counted."""

from typing import ClassVar

from dmri_studio.features.cord_levels.recipes import add_levels
from dmri_studio.features.cord_levels.steps import DISCS
from dmri_studio.gui.tools.base import Pointer, Tool
from dmri_studio.study.desk import chosen_anatomical
from dmri_studio.study.step import Setting


class KnownDisc(Tool):
    guides = True
    options: ClassVar = {
        "disc": Setting(
            "Disc", "The disc that you click.", choices={name: name for name in DISCS}, default="C2/C3", personal=True
        )
    }

    def press(self, at: Pointer) -> None:
        settings = {"disc": self.option("disc"), "at_mm": ", ".join(f"{each:.1f}" for each in at.world_mm)}
        add_levels(self.session.study, chosen_anatomical(self.session), settings)
        self.session.study.resume()

    def drag(self, at: Pointer) -> None: ...
