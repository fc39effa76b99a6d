"""Moving the patch of tissue or of air in one slice."""

import numpy as np

from dmri_studio.core.errors import InputError
from dmri_studio.core.image import Region
from dmri_studio.features.quality.stack import Stack
from dmri_studio.gui.tools.base import Pointer, Tool
from dmri_studio.study.layer import Layer, first_input


class MovePatch(Tool):
    _held: Layer | None = None

    def press(self, at: Pointer) -> None:
        """Takes the patch that is nearest in this slice."""
        found, self._held = {}, None
        study = self.session.study
        for layer in study.made_by("snr-patches"):
            scan = first_input(study.layers, layer).value
            if layer.value is not None and scan is not None and at.plane.axis == Stack.of(scan).axis:
                voxels = np.argwhere(Stack.of(scan).mask(layer.value)[at.plane.index])
                if len(voxels):
                    found[layer] = np.linalg.norm(voxels.mean(axis=0) - np.delete(at.voxel, at.plane.axis))
        if not found:
            raise InputError(
                "There is no patch here. Choose Quality > Show and move the patches, and click in a slice that has one."
            )
        self._held = min(found, key=found.__getitem__)
        self.drag(at)

    def drag(self, at: Pointer) -> None:
        if not self._held:
            return
        stack = Stack(self._held.value.grid, at.plane.axis)
        mask = stack.mask(self._held.value)
        voxels = np.argwhere(cut := mask[at.plane.index])
        move = np.rint(np.delete(at.voxel, at.plane.axis) - voxels.mean(axis=0)).astype(int)
        cut[:] = np.roll(cut, np.clip(move, -voxels.min(axis=0), np.array(cut.shape) - 1 - voxels.max(axis=0)), (0, 1))
        moved: Region = stack.region(mask)
        self.session.study.edit(self._held.id, moved, "Move a patch", "moved by hand", self.session.gesture)

    def release(self, at: Pointer) -> None:
        self._held = None
