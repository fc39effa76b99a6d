"""VTK actors for the parts of a scene."""

import numpy as np
from vtkmodules.util.numpy_support import numpy_to_vtk, numpy_to_vtkIdTypeArray
from vtkmodules.vtkCommonCore import vtkPoints
from vtkmodules.vtkCommonDataModel import vtkCellArray, vtkDataObject, vtkImageData, vtkPolyData
from vtkmodules.vtkCommonExecutionModel import vtkPolyDataAlgorithm
from vtkmodules.vtkCommonTransforms import vtkTransform
from vtkmodules.vtkFiltersCore import (
    vtkFlyingEdges3D,
    vtkPolyDataNormals,
    vtkTriangleMeshPointNormals,
    vtkTubeFilter,
    vtkWindowedSincPolyDataFilter,
)
from vtkmodules.vtkFiltersGeneral import vtkTransformPolyDataFilter
from vtkmodules.vtkFiltersSources import vtkPlaneSource, vtkSphereSource
from vtkmodules.vtkRenderingCore import vtkActor, vtkPolyDataMapper, vtkTexture

from dmri_studio.core.arrays import Array
from dmri_studio.display.scene.parts import Ball, Mesh, Part, Sheet, Streamlines, Surface


def actor_for(part: Part) -> vtkActor:
    if isinstance(part, Streamlines):
        return _streamlines(part.points_mm, part.offsets, part.colors, part.tube_radius_mm)
    if isinstance(part, Mesh):
        return _mesh(part)
    return _sheet(part) if isinstance(part, Sheet) else _solid(part)


def _actor(data: vtkPolyData) -> vtkActor:
    mapper = vtkPolyDataMapper()
    mapper.SetInputData(data)
    mapper.SetColorModeToDirectScalars()
    actor = vtkActor()
    actor.SetMapper(mapper)
    look = actor.GetProperty()
    look.SetAmbient(0.22)
    look.SetDiffuse(0.8)
    look.SetSpecular(0.25)
    look.SetSpecularPower(30)
    return actor


def _through(stage: vtkPolyDataAlgorithm, data: vtkDataObject | None = None) -> vtkPolyData:
    if data is not None:
        stage.SetInputData(data)
    stage.Update()
    return stage.GetOutput()


def _streamlines(points_mm: Array, offsets: Array, colors: Array, tube_radius_mm: float) -> vtkActor:
    points, cells, data = vtkPoints(), vtkCellArray(), vtkPolyData()
    points.SetData(numpy_to_vtk(points_mm, deep=True))
    cells.SetData(*(numpy_to_vtkIdTypeArray(ids, deep=True) for ids in (offsets, np.arange(offsets[-1]))))
    data.SetPoints(points)
    data.SetLines(cells)
    data.GetPointData().SetScalars(numpy_to_vtk(colors, deep=True))
    if tube_radius_mm:
        tubes = vtkTubeFilter()
        tubes.SetRadius(tube_radius_mm)
        tubes.SetNumberOfSides(5)
        return _actor(_through(tubes, data))
    actor = _actor(data)
    actor.GetProperty().LightingOff()
    actor.GetProperty().SetAmbient(0.0)
    actor.GetProperty().SetDiffuse(1.0)
    return actor


def _mesh(part: Mesh) -> vtkActor:
    points, cells, data, normals = vtkPoints(), vtkCellArray(), vtkPolyData(), vtkTriangleMeshPointNormals()
    points.SetData(numpy_to_vtk(part.points_mm, deep=True))
    cells.SetData(3, numpy_to_vtkIdTypeArray(part.triangles.astype(np.int64).ravel(), deep=True))
    data.SetPoints(points)
    data.SetPolys(cells)
    data.GetPointData().SetScalars(numpy_to_vtk(part.colors, deep=True))
    actor = _actor(_through(normals, data) if len(part.triangles) else data)
    actor.GetProperty().SetAmbient(0.4)
    return actor


def _image(values: Array, dimensions: tuple[int, ...]) -> vtkImageData:
    image = vtkImageData()
    image.SetDimensions(*dimensions)
    image.GetPointData().SetScalars(numpy_to_vtk(values, deep=True))
    return image


def _solid(part: Surface | Ball) -> vtkActor:
    if isinstance(part, Ball):
        ball = vtkSphereSource()
        ball.SetCenter(*part.centre_mm)
        ball.SetRadius(part.radius_mm)
        ball.SetThetaResolution(32)
        ball.SetPhiResolution(24)
        actor = _actor(_through(ball))
    else:
        edges, smoothing = vtkFlyingEdges3D(), vtkWindowedSincPolyDataFilter()
        edges.SetValue(0, 0.5)
        edges.ComputeNormalsOff()
        edges.ComputeScalarsOff()
        smoothing.SetNumberOfIterations(12)
        smoothing.SetPassBand(0.15)
        smoothing.NormalizeCoordinatesOn()
        normals = vtkPolyDataNormals()
        normals.SplittingOff()
        normals.ConsistencyOff()
        voxels = _image(part.box.ravel(order="F").astype(np.float32), part.box.shape)
        # Moved before its normals are found: a mirroring matrix on the actor would turn them inward.
        placing, matrix = vtkTransformPolyDataFilter(), vtkTransform()
        matrix.SetMatrix(part.voxel_to_world.ravel())
        placing.SetTransform(matrix)
        actor = _actor(_through(normals, _through(placing, _through(smoothing, _through(edges, voxels)))))
    actor.GetProperty().SetColor(*np.array(part.color) / 255)
    return actor


def _sheet(part: Sheet) -> vtkActor:
    plane = vtkPlaneSource()
    plane.SetOrigin(*part.corners[0])
    plane.SetPoint1(*part.corners[1])
    plane.SetPoint2(*part.corners[2])
    texture = vtkTexture()
    texture.SetInputData(_image(part.rgba.reshape(-1, 4), (part.rgba.shape[1], part.rgba.shape[0], 1)))
    texture.SetInterpolate(part.smooth)
    texture.EdgeClampOn()
    actor = _actor(_through(plane))
    actor.SetTexture(texture)
    actor.GetProperty().LightingOff()
    actor.GetProperty().SetAmbient(0.0)
    actor.GetProperty().SetDiffuse(1.0)
    return actor
