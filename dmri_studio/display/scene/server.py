"""The rendering process: reads `Frame`s from standard input, and answers each with RGB rows."""

import os
import pickle
from importlib import import_module

import numpy as np
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonCore import vtkUnsignedCharArray
from vtkmodules.vtkCommonDataModel import vtkPlane
from vtkmodules.vtkRenderingCore import vtkActor, vtkLightKit, vtkRenderer, vtkRenderWindow

from dmri_studio.core.arrays import Array
from dmri_studio.core.process import answer_channel
from dmri_studio.display.scene.actors import actor_for
from dmri_studio.display.scene.parts import BACKGROUND, Frame

_EYE_MM = 1000.0


class Stage:
    def __init__(self) -> None:
        import_module("vtkmodules.vtkRenderingOpenGL2")
        self._renderer, self._window = vtkRenderer(), vtkRenderWindow()
        self._renderer.SetBackground(*np.array(BACKGROUND) / 255)
        self._renderer.UseOITOff()  # Order-independent blending costs software OpenGL some 20 ms a frame.
        self._lights = vtkLightKit()
        self._lights.SetKeyLightIntensity(0.95)
        self._lights.SetKeyLightElevation(35)
        self._lights.AddLightsToRenderer(self._renderer)
        self._window.SetOffScreenRendering(True)
        self._window.SetMultiSamples(0)
        self._window.AddRenderer(self._renderer)
        self._actors: dict[int, vtkActor] = {}

    def draw(self, frame: Frame) -> Array:
        for number in self._actors.keys() - frame.kept:
            self._renderer.RemoveActor(self._actors.pop(number))
        for number, part in frame.new_parts.items():
            self._actors[number] = actor_for(part)
            self._renderer.AddActor(self._actors[number])
        for number, actor in self._actors.items():
            actor.SetVisibility(number in frame.opacities)
            self._dress(actor, frame, frame.opacities.get(number, 1.0))

        camera = self._renderer.GetActiveCamera()
        camera.ParallelProjectionOn()
        camera.SetFocalPoint(*frame.focus_mm)
        camera.SetPosition(*(frame.focus_mm + _EYE_MM * frame.axes[2]))
        camera.SetViewUp(*frame.axes[1])
        camera.SetParallelScale(frame.half_height_mm)
        camera.SetClippingRange(1, 2 * _EYE_MM)
        width, height = frame.size
        self._window.SetSize(width, height)
        self._window.Render()
        pixels = vtkUnsignedCharArray()
        self._window.GetPixelData(0, 0, width - 1, height - 1, 1, pixels, 0)
        return vtk_to_numpy(pixels).reshape(height, width, 3)[::-1].copy()

    def _dress(self, actor: vtkActor, frame: Frame, opacity: float) -> None:
        actor.GetProperty().SetOpacity(opacity)
        actor.SetForceOpaque(opacity == 1)  # A slice's clear pixels are then discarded, which is quicker than blending.
        actor.GetProperty().SetLineWidth(max(1.0, frame.pixel_ratio * 0.8))
        mapper = actor.GetMapper()
        if mapper.GetNumberOfClippingPlanes():
            mapper.RemoveAllClippingPlanes()
        for origin, normal in frame.clip_planes:
            plane = vtkPlane()
            plane.SetOrigin(*origin)
            plane.SetNormal(*normal)
            mapper.AddClippingPlane(plane)


def serve() -> None:
    answers = answer_channel()
    if hasattr(os, "nice"):
        os.nice(4)  # Software OpenGL takes every core, and the mouse comes first.
    stage = Stage()
    questions = os.fdopen(0, "rb")
    while questions.peek(1):
        pickle.dump(stage.draw(pickle.load(questions)), answers, pickle.HIGHEST_PROTOCOL)
        answers.flush()


if __name__ == "__main__":
    serve()
    os._exit(0)  # Some drivers crash while they shut down.
