"""Small DICOM series, written from the standard."""

import numpy as np
from pydicom import Dataset
from pydicom.dataset import FileMetaDataset
from pydicom.uid import EnhancedMRImageStorage, ExplicitVRLittleEndian, MRImageStorage

SLICES, VOLUMES, SPACING_MM = 5, 8, 3.0
ALL = [(volume, cut) for volume in range(VOLUMES) for cut in range(SLICES)]
_AXIAL = [1, 0, 0, 0, 1, 0]


def _item(**fields):
    item = Dataset()
    item.update(fields)
    return item


def _save(path, storage, frames, instance, **fields):
    file = _item(
        SOPClassUID=storage,
        SOPInstanceUID=f"1.2.3.{fields.get('SeriesInstanceUID', '1.2.4')}.{instance}",
        StudyInstanceUID="1.2.3",
        SeriesInstanceUID="1.2.4",
        SeriesNumber=7,
        SeriesDescription="scan",
        ProtocolName="scan",
        StudyDate="20200101",
        StudyTime="100000",
        AcquisitionTime="101010",
        Modality="MR",
        Manufacturer="Maker",
        MRAcquisitionType="2D",
        ImageType=["ORIGINAL", "PRIMARY", "OTHER"],
        InstanceNumber=instance,
        RepetitionTime=3000,
        EchoTime=80,
        Rows=8,
        Columns=8,
        SamplesPerPixel=1,
        PhotometricInterpretation="MONOCHROME2",
        BitsAllocated=16,
        BitsStored=16,
        HighBit=15,
        PixelRepresentation=1,
        PixelData=b"".join(np.full((8, 8), 100 * volume + cut + 1, "<i2").tobytes() for volume, cut in frames),
    )
    file.update(fields)
    file.file_meta = FileMetaDataset()
    file.file_meta.TransferSyntaxUID = ExplicitVRLittleEndian
    path.parent.mkdir(exist_ok=True, parents=True)
    file.save_as(path, enforce_file_format=True)


def write_classic(folder, frames=ALL, *, by_slice=False, heights=None, **fields):
    """`frames` are (volume, slice). Each pixel is 100 × volume + slice + 1."""
    for volume, cut in frames:
        instance = 1 + (cut * VOLUMES + volume if by_slice else volume * SLICES + cut)
        geometry = {
            "ImagePositionPatient": [0, 0, heights[cut] if heights else SPACING_MM * cut],
            "ImageOrientationPatient": _AXIAL,
            "PixelSpacing": [2, 2],
            "SliceThickness": SPACING_MM,
            "SpacingBetweenSlices": SPACING_MM,
        }
        _save(folder / f"{instance:03d}.dcm", MRImageStorage, [(volume, cut)], instance, **geometry | fields)
    return folder


def write_enhanced(folder, frames=ALL, *, file_for_each_volume=False, **fields):
    volumes = sorted({volume for volume, _ in frames})
    files = {v + 1: [each for each in frames if each[0] == v] for v in volumes} if file_for_each_volume else {1: frames}
    for instance, own in files.items():
        groups = [
            _item(
                FrameContentSequence=[
                    _item(
                        StackID="1",
                        InStackPositionNumber=cut + 1,
                        TemporalPositionIndex=volume + 1,
                        DimensionIndexValues=[1, cut + 1, volume + 1],
                    )
                ],
                PlanePositionSequence=[_item(ImagePositionPatient=[0, 0, SPACING_MM * cut])],
                PlaneOrientationSequence=[_item(ImageOrientationPatient=_AXIAL)],
                PixelMeasuresSequence=[_item(PixelSpacing=[2, 2], SliceThickness=SPACING_MM)],
            )
            for volume, cut in own
        ]
        pointers = [_item(DimensionIndexPointer=tag) for tag in (0x00209056, 0x00209057, 0x00209128)]
        _save(
            folder / f"{instance:03d}.dcm",
            EnhancedMRImageStorage,
            own,
            instance,
            NumberOfFrames=len(own),
            DimensionIndexSequence=pointers,
            PerFrameFunctionalGroupsSequence=groups,
            **fields,
        )
    return folder
