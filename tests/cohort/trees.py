"""Small BIDS folders, written without the product."""

import json

import nibabel as nib
import numpy as np

from dmri_studio.cohort.subjects import subjects_of
from dmri_studio.core.notices import collect_notices

SHAPE, AFFINE = (10, 10, 6), np.diag([-2.0, 2, 2, 1])
DIRECTIONS = np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 1, 0], [1, 0, 1], [0, 1, 1], [1, -1, 0]], float)
DIRECTIONS[1:] /= np.linalg.norm(DIRECTIONS[1:], axis=1, keepdims=True)
BVAL, BVEC = "0" + " 1000" * 7, "\n".join(" ".join(map(str, row)) for row in DIRECTIONS.T)


def write(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    if isinstance(content, np.ndarray):
        nib.save(nib.Nifti1Image(content.astype(np.float32), AFFINE), path)
    else:
        content = json.dumps(content) if isinstance(content, dict) else content
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def signal(md=1e-3):
    """Of fibres along x, whose mean diffusivity is `md` if b is 1000."""
    decay = 1000 * md * (DIRECTIONS**2 @ (2, 0.5, 0.5))
    return np.ones((*SHAPE, 1)) * 1000 * np.exp(-decay)


def block(length):
    """Of 4 × `length` voxels."""
    mask = np.zeros(SHAPE)
    mask[2 : 2 + length, 4:6, 2:4] = 1
    return mask


def tree(root, files):
    """`files` are images by their paths, without the ending, each with its sidecar's fields."""
    write(root / "dataset_description.json", {"Name": "Made up", "BIDSVersion": "1.10.0"})
    for name, fields in files.items():
        is_scan = name.endswith("_dwi")
        write(root / f"{name}.nii", signal() if is_scan else block(3))
        write(root / f"{name}.json", {"PhaseEncodingDirection": fields} if isinstance(fields, str) else fields or {})
        if is_scan:
            write(root / f"{name}.bval", BVAL)
            write(root / f"{name}.bvec", BVEC)
    return root


def subjects_in(source, *like):
    with collect_notices():
        return subjects_of(source, *like)
