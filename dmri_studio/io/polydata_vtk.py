"""Tracts through VTK. Files are tagged SPACE=RAS or SPACE=LPS, and taken as RAS without a tag."""

import pickle
import re
import sys
from pathlib import Path

import numpy as np
from vtkmodules.util.numpy_support import numpy_to_vtk, numpy_to_vtkIdTypeArray, vtk_to_numpy
from vtkmodules.vtkCommonCore import vtkLogger, vtkOutputWindow, vtkPoints, vtkStringArray, vtkStringOutputWindow
from vtkmodules.vtkCommonDataModel import vtkCellArray, vtkFieldData, vtkPolyData
from vtkmodules.vtkCommonExecutionModel import vtkAlgorithm
from vtkmodules.vtkIOLegacy import vtkPolyDataReader, vtkPolyDataWriter
from vtkmodules.vtkIOXML import vtkXMLPolyDataReader, vtkXMLPolyDataWriter

from dmri_studio.core.arrays import Array
from dmri_studio.core.errors import InputError
from dmri_studio.core.process import answer_channel
from dmri_studio.core.tracts import Tracts, offsets_from

_LEGACY_VERSION = 42  # Older tools cannot read version 5.1.


def _complaints_of(stage: vtkAlgorithm) -> str:
    """Run a reader or writer. VTK raises nothing: it only writes to its log."""
    vtkLogger.SetStderrVerbosity(vtkLogger.VERBOSITY_OFF)
    vtkOutputWindow.SetInstance(log := vtkStringOutputWindow())
    stage.Update()
    return str(log.GetOutput() or stage.GetErrorCode() or "")


def _read(path: Path, legacy: bool) -> Tracts:
    reader = vtkPolyDataReader() if legacy else vtkXMLPolyDataReader()
    reader.SetFileName(bytes(path))
    for kind in ("Scalars", "Vectors", "Tensors", "Normals", "Fields") if legacy else ():
        getattr(reader, f"ReadAll{kind}On")()
    if _complaints_of(reader):
        raise EOFError
    data = reader.GetOutput()
    if not data.GetNumberOfLines():
        if data.GetNumberOfPoints():
            raise InputError(f"{path.name} holds points or a surface, but no lines. Choose a file of tracts.")
        return Tracts.empty()
    lines, tag = data.GetLines(), data.GetFieldData().GetAbstractArray("SPACE")
    ids, counts = vtk_to_numpy(lines.GetConnectivityArray()), np.diff(vtk_to_numpy(lines.GetOffsetsArray()))
    if ids.min() < 0:
        raise ValueError("A line names a point that does not exist.")
    points = vtk_to_numpy(data.GetPoints().GetData())[ids]
    if (tag and tag.GetValue(0) == "LPS") or (legacy and "SPACE=LPS" in str(reader.GetHeader())):
        points[:, :2] *= -1
    cells = data.GetNumberOfVerts() + np.flatnonzero(counts)
    along, own = _values(data.GetPointData(), ids), _values(data.GetCellData(), cells)
    return Tracts(points, offsets_from(counts[counts > 0]), point_values=along, streamline_values=own)


def _values(holder: vtkFieldData, rows: Array) -> dict[str, Array]:
    arrays = filter(None, (holder.GetArray(number) for number in range(holder.GetNumberOfArrays())))
    return {each.GetName() or "values": vtk_to_numpy(each)[rows] * np.float32(1) for each in arrays}


def write(path: Path, tracts: Tracts, *, legacy: bool) -> None:
    points, lines, data, tag = vtkPoints(), vtkCellArray(), vtkPolyData(), vtkStringArray()
    points.SetData(numpy_to_vtk(tracts.points_mm))
    lines.SetData(*(numpy_to_vtkIdTypeArray(ids, deep=True) for ids in (tracts.offsets, np.arange(tracts.offsets[-1]))))
    data.SetPoints(points)
    data.SetLines(lines)
    for holder, values in ((data.GetPointData(), tracts.point_values), (data.GetCellData(), tracts.streamline_values)):
        for name, column in values.items():
            array = numpy_to_vtk(np.ascontiguousarray(column), deep=True)
            # The XML writer does not escape names.
            array.SetName(re.sub(r'[<>&"]', "_", name))
            holder.AddArray(array)
    writer = vtkPolyDataWriter() if legacy else vtkXMLPolyDataWriter()
    if legacy:
        writer.SetHeader("dMRI Studio tracts SPACE=RAS")
        writer.SetFileVersion(_LEGACY_VERSION)
        writer.SetFileTypeToBinary()
    else:
        tag.SetName("SPACE")
        tag.InsertNextValue("RAS")
        data.GetFieldData().AddArray(tag)
    writer.SetInputData(data)
    writer.SetFileName(bytes(path))
    if _complaints_of(writer):
        raise OSError("VTK could not write it")


if __name__ == "__main__":
    with answer_channel() as answers:
        try:
            pickle.dump(_read(*pickle.load(sys.stdin.buffer)), answers, pickle.HIGHEST_PROTOCOL)
        except InputError as refusal:
            pickle.dump(refusal, answers)
