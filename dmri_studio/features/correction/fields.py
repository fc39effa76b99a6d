"""The shift of a head's image, from an image with reversed phase encoding or from an undistorted reference."""

import numpy as np
import scipy

from dmri_studio.core.arrays import Array
from dmri_studio.core.jobs import progress
from dmri_studio.core.sampling import Volume, resampled
from dmri_studio.core.volumes import blurred, head_scale
from dmri_studio.features.correction.field_solver import Field, level_grid
from dmri_studio.features.registration.mutual_information import foreground, registered

LABEL = "Finding the distortion"
_PAIR_STIFFNESS, _REFERENCE_STIFFNESS = 0.01, 3.0
_SAME_SESSION_MM = 8.0


def _normalised(volume: Volume, level: float) -> Volume:
    return Volume(np.maximum(volume.data, 0) / np.float32(level + 1e-30), volume.grid)


def _tissue_level(volume: Volume) -> float:
    return float(np.average(volume.data, weights=foreground(volume)))


def _blurs_mm(volume: Volume) -> list[float]:
    """Halving, from 10 mm (or four voxels, if less) to a third of a voxel."""
    voxel_mm = float(np.median(volume.grid.voxel_size_mm))
    coarsest = min(10.0, 4 * voxel_mm)
    return np.geomspace(coarsest, 0.3 * voxel_mm, round(np.log2(coarsest / voxel_mm / 0.3)) + 1).tolist()


def _weights(first: Array, second: Array, field: Field, scale: float) -> Array:
    """Lower where the image is bright, so that neither fluid nor the nearness of a coil decides alone."""
    return 1 / (blurred((first + second) / 2, 5.0 * scale, field.grid) + np.float32(0.3)) ** 2


def field_from_pair(first: Volume, second: Volume, axis: int, ratio: float) -> tuple[Array, Array, float]:
    """The shift of `first` in millimetres; the world matrix from it to `second`; and the gain that makes them equal.

    `second` is shifted the other way, by `ratio` times as much.
    """
    there, inside = second.on(first.grid)
    gain = float((first.data * inside).sum() / ((there * inside).sum() + 1e-30))
    level = _tissue_level(first)
    first, second = _normalised(first, level), _normalised(second, level / (gain or 1))
    matrix, field, blurs = np.eye(4), None, _blurs_mm(first)
    for number, blur_mm in enumerate(blurs):
        field = Field(level_grid(first.grid, blur_mm), axis, field)
        ours, theirs = first.softened(blur_mm).data, second.softened(blur_mm)
        for turn in range(turns := 1 if number == len(blurs) - 1 else 3):
            progress(LABEL, (number + turn / turns) / len(blurs))
            moved, inside = resampled(theirs, field.grid, matrix)[0], theirs.on(field.grid, matrix)[1]
            weights = _weights(ours, moved, field, head_scale(first.grid)) * np.minimum(2 * inside, 1)
            field.improve(ours, moved, weights, ratio, _PAIR_STIFFNESS, 6 // turns + 1)
            if turns > 1:
                matrix = matrix @ field.movement_between(field.unwarped(ours), field.unwarped(moved, -ratio), weights)
    assert field
    return field.shift_mm, matrix, gain


def field_from_reference(baseline: Volume, reference: Volume, axis: int) -> tuple[Array, Array]:
    """The shift of `baseline` in millimetres, and the world matrix from it to the reference."""
    baseline = _normalised(baseline, _tissue_level(baseline))
    grid, direction = baseline.grid, baseline.grid.unit_axes[:, axis]
    matrix = registered(Volume(np.sqrt(baseline.data), grid), reference, search=True, label=LABEL)
    # Within one session, an offset along the phase-encode axis is distortion and no movement.
    centre = grid.to_world(np.argwhere(foreground(baseline)).mean(axis=0))
    offset = matrix[:3, :3] @ centre + matrix[:3, 3] - centre
    if np.linalg.norm(offset) < _SAME_SESSION_MM * head_scale(grid):
        matrix[:3, 3] -= direction * (offset @ direction)
    voxel_mm = float(np.median(grid.voxel_size_mm))
    reference = reference.softened(0.3 * float(np.sqrt(max(voxel_mm**2 - reference.grid.voxel_size_mm.min() ** 2, 0))))
    field, blurs = None, _blurs_mm(baseline)[1:]
    for number, blur_mm in enumerate(blurs):
        field = Field(level_grid(grid, blur_mm), axis, field)
        ours = _texture(baseline, blur_mm)
        for turn in range(3):
            progress(LABEL, (number + turn / 3) / len(blurs))
            anatomy, inside = reference.on(grid, matrix)
            imitation, trusted = _imitation(
                Field(grid, axis, field).unwarped(baseline.data), Volume(anatomy, grid), inside
            )
            theirs = _texture(Volume(imitation, grid), blur_mm)
            weights = Volume(trusted, grid).softened(blur_mm).data
            field.improve(ours, theirs, weights, 0.0, _REFERENCE_STIFFNESS, 3)
            matrix = matrix @ field.movement_between(field.unwarped(ours, conserving=False), theirs, weights)
    return Field(grid, axis, field).shift_mm, matrix


def _texture(volume: Volume, blur_mm: float) -> Array:
    """Detail of one scale, at an even contrast."""
    soft = volume.softened(blur_mm)
    detail = soft.data - blurred(soft.data, 2 * blur_mm, soft.grid)
    return detail / np.sqrt(blurred(detail**2, 2 * blur_mm, soft.grid) + 0.1 * np.mean(detail**2) + 1e-20)


def _imitation(baseline: Array, anatomy: Volume, inside: Array) -> tuple[Array, Array]:
    """The anatomy in the contrast of b=0, and where that can be trusted.

    The same grey may be fluid or bone, so b=0 is looked up by the anatomy's value and that of its surroundings.
    """
    grid, bins, scale = anatomy.grid, 24, head_scale(anatomy.grid)
    near = foreground(anatomy) & (inside > 0.5)
    features = [anatomy.data, blurred(anatomy.data, 3.0 * scale, grid)]
    places = np.array([np.clip(each / (np.percentile(each[near], 99) + 1e-30), 0, 1) * (bins - 1) for each in features])
    cells = np.ravel_multi_index(tuple(np.rint(places[:, near]).astype(int)), (bins, bins))
    shading = np.ones(grid.shape, np.float32)
    for _ in range(2):
        sums, counts = (
            scipy.ndimage.gaussian_filter(np.bincount(cells, each, bins**2).reshape(bins, bins).astype(float), 0.8)
            for each in ((baseline / shading)[near], None)
        )
        imitation = scipy.ndimage.map_coordinates(sums / (counts + 1e-9), places, np.float32, order=1)
        ours, theirs = (
            Volume(each * near, grid).softened(15.0 * scale).on(grid)[0] + np.float32(0.02)
            for each in (baseline, imitation)
        )
        shading = np.maximum(ours / theirs, 0.05)
    return imitation * shading, near.astype(np.float32)
