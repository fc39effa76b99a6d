"""The public scans with published masks, and axial pictures cut from them."""

import csv
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import ndimage

import dmri_studio as ds
from benchmarks.common import BRAIN
from dmri_studio.core.arrays import Array
from dmri_studio.features.cord.line import picture_of
from dmri_studio.features.cord.network import Design

DATA = BRAIN.parent
# They join the training only after the scores have been taken.
SET_ASIDE = ("9669", "CSM002U", "errsm23", "t1_testing", "traveller")
_ROUGH = ("mton_csm002", "t1_csm002", "mton_errsm30")


class Scan(NamedTuple):
    """A `rough` mask says where the cord is, but not where its edge lies."""

    name: str
    person: str
    image: Path
    cord: Path | None
    grey: Path | None = None
    rough: bool = False

    def load(self) -> ds.Image | ds.Series:
        return (
            ds.load_series(self.image)
            if self.image.with_suffix("").with_suffix(".bval").exists()
            else ds.load_image(self.image)
        )


def labelled() -> Iterator[Scan]:
    folder = DATA / "cord-labelled"
    for row in csv.DictReader((folder / "scans.tsv").read_text().splitlines(), delimiter="\t"):
        name = Path(row["image"]).name.partition(".")[0]
        cord, grey = (folder / row[key] if row[key] else None for key in ("cord_mask", "grey_matter_mask"))
        person = name if row["person"] == "unknown" else row["person"].strip("?")
        yield Scan(name, person, folder / row["image"], cord, grey, name in _ROUGH)
    yield Scan("t2", "example", DATA / "cord-anatomy/t2.nii.gz", DATA / "cord-anatomy/t2_seg_partial.nii.gz")
    for mask in sorted(DATA.glob("cord/derivatives/*_cord.nii.gz")):
        name = mask.name.partition("_")[0]
        yield Scan(name, "traveller", DATA / "cord" / name / "dwi" / f"{name}_dwi.nii.gz", mask)


def _diffusion() -> Iterator[Scan]:
    """With no masks. The search by edges finds the cord in each."""
    yield Scan("tutorial", "tutorial", DATA / "cord-labelled/tutorial-dwi/dwi.nii.gz", None, rough=True)
    yield Scan("dmri", "example", DATA / "cord-anatomy/dmri.nii.gz", None, rough=True)
    for name in ("chibaIngenia", "poly", "unf"):
        yield Scan(name, "traveller", DATA / f"cord/sub-{name}/dwi/sub-{name}_dwi.nii.gz", None, rough=True)


class Cuts(NamedTuple):
    """Of one scan. `layers` (slice, 4, x, y) are the picture, where it was scanned, the cord and its grey matter."""

    layers: Array
    has_grey: Array
    rough: bool
    scanned_share: float


def _cut(volumes: list[Array], z: int, centre: Array, size_mm: Array, design: Design) -> Array:
    """Twice as wide as the network's pictures, so that it can be moved and turned."""
    along = (np.arange(2 * design.side) - design.side + 0.5) * design.pixel_mm
    places = np.array(np.meshgrid(*(centre[n] + along / size_mm[n] for n in (0, 1)), indexing="ij"))
    seen = ((places > -0.5) & (places < np.array(volumes[0].shape[:2])[:, None, None] - 0.5)).all(axis=0)
    reach, blur = int(1.2 / size_mm[2]), np.maximum(0.42 * (design.pixel_mm / size_mm[:2] - 1), 0)
    slab = ndimage.gaussian_filter(volumes[0][..., max(z - reach, 0) : z + reach + 1].mean(axis=2), blur)
    picture = ndimage.map_coordinates(slab, places, order=3, mode="nearest")
    masks = (ndimage.map_coordinates(each[..., z], places, order=1) for each in volumes[1:])
    scale = np.percentile(picture[seen & (np.hypot(along, along[:, None]) < 25)], 98) + 1e-9
    return np.array([np.clip(picture / scale, 0, 4), seen, *masks], np.float16)


def cuts_of(design: Design, *, everyone: bool) -> list[Cuts]:
    found = []
    for scan in (*(each for each in labelled() if each.cord), *_diffusion()):
        if everyone or scan.person not in SET_ASIDE:
            source = scan.load()
            cord = ds.load_region(scan.cord) if scan.cord else ds.segment_cord(source, contrast="bright")
            grey = ds.load_region(scan.grey) if scan.grey else ds.Region.empty(cord.grid)
            masks = [each.grid.to_upright(each.mask).astype(np.float32) for each in (cord, grey)]
            areas, size_mm = masks[0].sum(axis=(0, 1)), cord.grid.upright.voxel_size_mm
            slices = np.flatnonzero(areas > 0.4 * np.median(areas[areas > 0]))[:: int(2.4 / size_mm[2]) or 1]
            volumes = [picture_of(source).main, *masks]
            layers = [_cut(volumes, z, np.argwhere(masks[0][..., z]).mean(axis=0), size_mm, design) for z in slices]
            has_grey = masks[1].any(axis=(0, 1))[slices]
            found.append(Cuts(np.array(layers), has_grey, scan.rough, float(layers[0][1].mean(dtype=float))))
    return found


def heads(design: Design) -> Array:
    """Slices from the pons upward, where there is no cord to find."""
    layers = []
    sources = (ds.load_image(next(DATA.glob("brain-t1/*[tT]1*.nii.gz"))), ds.load_series(BRAIN / "dwi.nii.gz"))
    for source in (*sources, ds.load_image(DATA / "reversed-pe/dwi_PA.nii.gz")):
        picture = picture_of(source)
        volumes, (*_, count) = [picture.main, 0 * picture.main, 0 * picture.main], picture.grid.shape
        middle = np.array(picture.grid.shape[:2]) / 2
        for z in np.geomspace(0.25 * count, 0.8 * count, 20).astype(int):
            layers.append(_cut(volumes, z, middle, picture.grid.voxel_size_mm, design))
    return np.array(layers)
