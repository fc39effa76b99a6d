"""Motion of whole volumes: within each shell, and then from shell to shell."""

from dataclasses import replace

import numpy as np
import scipy

from dmri_studio.core.arrays import Array
from dmri_studio.core.errors import counted
from dmri_studio.core.grid import transform
from dmri_studio.core.jobs import run_each
from dmri_studio.core.notices import warn
from dmri_studio.core.sampling import Volume, scattered_points
from dmri_studio.core.series import Series
from dmri_studio.core.volumes import shells_of
from dmri_studio.features.correction.movements import STILL_VOXELS, Movements, rms_move_mm
from dmri_studio.features.correction.shell_alignment import LABEL, Shell, eddy_basis
from dmri_studio.features.registration.mutual_information import RIGID, foreground, registered

_POINTS = 40_000
_BLUR_VOXELS = 0.6
_ALIKE = 0.05**2  # Blurred volumes that differ by less have no contrast of their own.
_OTHER_STRAIN = 0.005  # Real scans show up to half of this across the phase-encode axis, from contrast alone.
_CONTRAST_VOXELS = 0.35  # Fluid around the brain makes b=0 seem this far from the other shells, at most.


def find_head_motion(series: Series, known: Movements, model: str, encoding_axis: int | None) -> Movements:
    """`model` is rigid, affine or baselines. The frame is that of the first volume of the lowest b."""
    grid = series.grid.upright
    voxel_mm = float(np.median(grid.voxel_size_mm))
    matrices, turns = known.matrices.copy(), known.turns.copy()
    before: Volume | None = None
    for members in shells_of(series)[: 1 if model == "baselines" else None]:
        volumes = run_each(lambda v: known.source(series, v).softened(_BLUR_VOXELS * voxel_mm), members.tolist(), LABEL)
        mask = foreground(Volume(np.mean([each.data for each in volumes], axis=0), volumes[0].grid))
        points = scattered_points(mask, volumes[0].grid, _POINTS)
        shell = Shell(volumes, series.gradients.take(members), points)
        shell.align_roughly()
        direction, basis = None, RIGID
        if model == "affine" and not series.gradients.is_baseline[members].all():
            direction, basis = _align_with_eddy_currents(shell, grid.unit_axes, encoding_axis)
        else:
            shell.align(None)
        found = shell.matrices @ np.linalg.inv(shell.matrices[0] if before is None else shell.matrices.mean(axis=0))
        if len(members) > 1 and not _fits_better(volumes, found, points):
            found = np.tile(np.eye(4), (len(members), 1, 1))
        mean = _mean(series, known, members, found)
        if before is not None:
            link = registered(_rooted(mean), _rooted(before), basis=basis, label=LABEL)
            # Where a whole shell lies still, a slight offset from b=0 is their contrast and no movement.
            still = np.median([rms_move_mm(each, points) for each in found]) < 2 * STILL_VOXELS * voxel_mm
            slight = rms_move_mm(link, points) < _CONTRAST_VOXELS * voxel_mm
            if not (still and len(members) > 2 and (slight or not _edges_meet_better(mean, before, link, points))):
                found = found @ np.linalg.inv(link)
                mean = Volume(mean.on(grid, np.linalg.inv(link))[0], grid)
        if lost := [n for n, each in enumerate(found) if not _is_possible(each, points, voxel_mm)]:
            warn(
                "motion-not-found",
                f"The motion of {counted(len(lost), 'volume')} could not be found, as too little in them is like the "
                "others. They were left where they are: look at them.",
            )
            found[lost] = np.eye(4)
        found[[rms_move_mm(each, points) < STILL_VOXELS * voxel_mm for each in found]] = np.eye(4)
        matrices[members], turns[members] = found, [_turn_of(each, direction) for each in found]
        before = mean
    if model == "baselines":
        matrices = _carried(matrices, shells_of(series)[0], points.mean(axis=1, dtype=float))
        turns = matrices[:, :3, :3]
    return replace(known, matrices=matrices, turns=turns)


def _fits_better(volumes: list[Volume], matrices: Array, points_mm: Array) -> bool:
    """Than no movement. In a featureless or round object, noise alone steers the search."""
    blurry = run_each(lambda each: each.softened(1.5 * float(np.median(each.grid.voxel_size_mm))), volumes, LABEL)
    points_mm = points_mm[:, ::4].copy()

    def scatter(poses: Array) -> float:
        values = np.array([each.at(points_mm, pose)[0] for each, pose in zip(blurry, poses, strict=True)])
        return float((values / (values.mean(axis=1, keepdims=True) + 1e-20)).var(axis=0).mean())

    still, moved = scatter(np.tile(np.eye(4), (len(volumes), 1, 1))), scatter(matrices)
    return moved < 0.9 * still or still > _ALIKE


def _edges_meet_better(moving: Volume, fixed: Volume, link: Array, points_mm: Array) -> bool:
    size_mm = float(np.median(fixed.grid.voxel_size_mm))
    ours, theirs = (each.softened(size_mm) for each in (moving, fixed))
    edges = np.linalg.norm(ours.at(points_mm)[1], axis=0)
    before, after = (np.linalg.norm(theirs.at(points_mm, each)[1], axis=0) for each in (np.eye(4), link))
    return bool(
        edges @ after / (np.linalg.norm(after) + 1e-20) > 1.002 * edges @ before / (np.linalg.norm(before) + 1e-20)
    )


def _is_possible(matrix: Array, points_mm: Array, voxel_mm: float) -> bool:
    stretches = np.linalg.svd(matrix[:3, :3], compute_uv=False)
    room_mm = max(0.8 * float(np.sqrt(points_mm.var(axis=1).sum())), 2 * voxel_mm)
    return bool(abs(stretches - 1).max() < 0.2 and rms_move_mm(matrix, points_mm) < room_mm)


def _align_with_eddy_currents(shell: Shell, axes: Array, encoding_axis: int | None) -> tuple[Array, Array]:
    """The phase-encode direction, as the strains show it, and the movements to seek between shells."""
    rigid = shell.matrices
    shell.align_freely()
    linear = shell.matrices[:, :3, :3] @ np.linalg.inv(shell.matrices[:, :3, :3].mean(axis=0))
    strains = axes.T @ (linear @ linear.transpose(0, 2, 1) - np.eye(3)) @ axes / 2
    strains -= np.median(strains, axis=0)
    others = np.array([np.sqrt(np.square(np.delete(np.delete(strains, n, 1), n, 2)).mean()) for n in range(3)])
    expected = 1 if encoding_axis is None else encoding_axis
    axis = expected if others[expected] <= 1.5 * others.min() else int(np.argmin(others))
    if others[axis] > _OTHER_STRAIN:
        shell.align(None, free=True)
    else:
        shell.matrices = rigid
        shell.align(axes[:, axis])
    # Between shells only the shears are sought. A stretch cannot be told from the fluid around the brain at b=0.
    return axes[:, axis], np.vstack([RIGID, np.tensordot(np.delete(axes, axis, 1).T, eddy_basis(axes[:, axis])[6:], 1)])


def _mean(series: Series, known: Movements, members: Array, matrices: Array) -> Volume:
    """Of enough volumes to leave little noise."""
    grid, chosen = series.grid.upright, range(0, len(members), len(members) // 40 + 1)
    moved = run_each(lambda n: known.source(series, members[n]).on(grid, matrices[n]), chosen, LABEL)
    values, inside = map(np.array, zip(*moved, strict=True))
    return Volume(np.average(values, 0, inside + np.float32(0.01)), grid)


def _rooted(volume: Volume) -> Volume:
    """Which keeps bright fluid from crowding all tissue into a few bins."""
    return Volume(np.sqrt(np.maximum(volume.data, 0)), volume.grid)


def _turn_of(matrix: Array, direction: Array | None) -> Array:
    """Eddy currents move nothing across their direction, so there the matrix is the head's rotation alone."""
    across = np.eye(3) if direction is None else np.eye(3) - (1 - 1e-6) * np.outer(direction, direction)
    left, _, right = np.linalg.svd(across @ matrix[:3, :3])
    return left @ right if (matrix != np.eye(4)).any() else np.eye(3)


def _carried(matrices: Array, measured: Array, centre_mm: Array) -> Array:
    """Poses of the measured volumes, interpolated in time to all."""
    turns = scipy.spatial.transform.Rotation.from_matrix(matrices[measured, :3, :3]).as_rotvec()
    poses = np.column_stack([turns, [transform(each, centre_mm) - centre_mm for each in matrices[measured]]])
    poses = np.column_stack([np.interp(range(len(matrices)), measured, each) for each in poses.T])
    carried = np.tile(np.eye(4), (len(matrices), 1, 1))
    carried[:, :3, :3] = scipy.spatial.transform.Rotation.from_rotvec(poses[:, :3]).as_matrix()
    carried[:, :3, 3] = centre_mm - carried[:, :3, :3] @ centre_mm + poses[:, 3:]
    return carried
