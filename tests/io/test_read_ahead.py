import gzip

import numpy as np
import pytest

import dmri_studio as ds
from dmri_studio.io import read_ahead
from tests.support import make_grid


def test_a_scan_that_was_unpacked_ahead_is_the_same_and_damage_is_still_found(tmp_path):
    data, path = np.random.default_rng(0).random((96, 96, 96), np.float32), tmp_path / "big.nii.gz"
    ds.save_image(ds.Image(data, make_grid(data.shape, (1, 1, 1))), path)
    packed = path.read_bytes()
    plain = gzip.decompress(packed)
    for content in (packed, gzip.compress(plain[:1000], 1) + gzip.compress(plain[1000:], 1)):
        path.write_bytes(content)
        read_ahead.start(["info", str(path)])
        assert read_ahead._started
        np.testing.assert_array_equal(ds.load_image(path).data, data)
        assert not read_ahead._started
    path.write_bytes(packed[:-8] + bytes(4) + packed[-4:])
    read_ahead.start(["info", str(path)])
    with pytest.raises(ds.InputError, match="cut off or damaged"):
        ds.load_image(path)
