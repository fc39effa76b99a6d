"""The methods of tracking, and the published settings."""

from typing import Any

METHODS = {
    "interpolated": "Interpolated streamlines",
    "fact": "FACT",
    "probabilistic": "Probabilistic streamlines",
    "fast-marching": "Standard fast marching",
    "advanced-fast-marching": "Advanced fast marching",
}
ON_FODS = {
    "interpolated": "FODs: deterministic streamlines",
    "probabilistic": "FODs: probabilistic streamlines",
    "advanced-fast-marching": "FODs: fast marching on peaks",
}
MARCHING = ("fast-marching", "advanced-fast-marching")

TRACKING_PRESETS: dict[str, dict[str, Any]] = {
    "brain": {"fa_min": 0.2, "angle_deg": 35.0},
    "cortex": {"method": "fact", "fa_min": 0.1, "seeds_per_voxel": 5},
    "lesion": {"method": "fact", "fa_min": 0.15},
    "cord": {
        "method": "interpolated",
        "fa_min": 0.2,
        "angle_deg": 20.0,
        "seeds_per_voxel": 2,
        "smooth": True,
        "min_length_mm": 60.0,
    },
}
