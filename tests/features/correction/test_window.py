import numpy as np

import dmri_studio as ds
from tests.features.correction import test_field_maps as maps
from tests.support import gradients, head_series


def corrected_with(new_window, folder, *field_maps):
    scan = head_series(maps.GRID, gradients(6))
    ds.save_series(ds.Series(scan.stored, scan.grid, scan.gradients, acquisition=maps.ENCODED), folder / "dwi.nii")
    user = new_window()
    for path in (folder / "dwi.nii", *(maps.written(each, folder / each.name) for each in field_maps)):
        user.window.files.open([path])
        user.settle()
    user.press("Correct")
    return user


def shift_error(user):
    shift = user.layer("Corrected scan").value.correction.shift.data
    return np.abs(shift - maps.HERTZ * maps.READOUT_S)[maps.INNER].max()


def test_the_unit_that_a_refusal_asks_for_can_be_chosen(new_window, tmp_path):
    user = corrected_with(new_window, tmp_path, maps.image(np.rint(maps.turns(air=0) * 8192), maps.ECHOES))
    assert "Field map's unit" in user.layer("Corrected scan").error
    user.choose("Field map's unit", "Phase from −4096 to 4096")
    assert shift_error(user) < 0.05


def test_two_open_phases_are_used_together(new_window, tmp_path):
    user = corrected_with(new_window, tmp_path, *reversed(list(maps.two_phases())))
    assert shift_error(user) < 0.05
