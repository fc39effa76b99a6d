"""One known field, stored in every way that scanners and people store it, must give one shift or a refusal."""

import json
from dataclasses import replace

import nibabel
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dmri_studio as ds
from dmri_studio.core.notices import collect_notices
from tests.support import gradients, head_series, make_grid, world_points

GRID = make_grid((26, 30, 20), (4, 4, 4))
POINTS = world_points(GRID)
RADIUS = np.linalg.norm(POINTS / (44, 52, 34), axis=-1)
HEAD, INNER = RADIUS < 1, RADIUS < 0.7
HERTZ = 70 * np.exp(-np.square(POINTS - (5, 15, 0)).sum(axis=-1) / 35**2) - 35
GAP_S, READOUT_S = 0.00246, 0.04
ECHOES = {"EchoTime1": 0.00492, "EchoTime2": 0.00738}
SIEMENS = {"Manufacturer": "SIEMENS", **ECHOES}
ENCODED = {"PhaseEncodingDirection": "j", "TotalReadoutTime": READOUT_S}
SCAN = ds.Image(1000 * HEAD.astype(np.float32), GRID, acquisition=ENCODED, name="b0.nii")
NOISE = np.random.default_rng(0).uniform(-0.5, 0.5, GRID.shape)


def turns(hertz=HERTZ, air=NOISE):
    return np.where(HEAD, (hertz * GAP_S + 0.5) % 1 - 0.5, air)


def masked(values, air=0):
    return np.where(HEAD, values, air)


def image(values, sidecar, name="map.nii"):
    return ds.Image(values.astype(np.float32), GRID, acquisition=sidecar, name=name)


def notices_of(field_map, scan=SCAN, truth=HERTZ * READOUT_S, **options):
    """Their codes, once the shift has been held against the truth."""
    with collect_notices() as notices:
        shift = ds.unwarp(scan, field_map=field_map, **options).correction.shift.data
    assert np.abs(shift - truth)[INNER].max() < 0.04 * np.abs(truth).max()
    return [each.code for each in notices]


ASSUMED = ["field-unit-assumed"]
STORED = {
    "Hz": (masked(HERTZ), {"Units": "Hz"}, []),
    "Hz with echo times": (masked(HERTZ), {"Units": "Hz", **SIEMENS}, []),
    "Hz in NaN": (masked(HERTZ, np.nan), {"Units": "hertz"}, []),
    "rad/s": (masked(HERTZ * 2 * np.pi), {"Units": "rad / s"}, []),
    "tesla": (masked(HERTZ / 42.577e6), {"Units": "T"}, []),
    "radians": (turns() * 2 * np.pi, ECHOES, []),
    "masked radians": (turns(air=0) * 2 * np.pi, {"Units": "rad", **ECHOES}, []),
    "masked, unsaid radians": (turns(air=0) * 2 * np.pi, ECHOES, ASSUMED),
    "radians about pi": ((turns() + 0.5) * 2 * np.pi, {"Units": "rad", **ECHOES}, []),
    "masked about pi": (masked(turns() + 0.5) * 2 * np.pi, {"Units": "rad", **ECHOES}, ["phase-zero-assumed"]),
    "radians about 0": (turns() % 1 * 2 * np.pi, ECHOES, ASSUMED),
    "degrees": (turns(air=0) * 360, {"Units": "deg", **ECHOES}, []),
    "Siemens": (np.rint(turns() * 8192), SIEMENS, []),
    "Siemens, masked": (np.rint(turns(air=0) * 8192), SIEMENS, ASSUMED),
    "Siemens, masked before scaling": (np.rint(turns(air=-0.5) * 8192), SIEMENS, ASSUMED),
    "Siemens, unsigned": (np.floor((turns() + 0.5) * 4096), SIEMENS, []),
    "Siemens, unsigned and masked": (masked(np.floor((turns() + 0.5) * 4096)), SIEMENS, ASSUMED),
    "Siemens, centred": (np.rint(turns() * 4096), SIEMENS, []),
    "Siemens, mislabelled": (np.rint(turns() * 8192), {"Units": "rad", **SIEMENS}, ["field-unit-wrong"]),
    "milliradians": (np.rint(turns() * 6283), {"Manufacturer": "GE", **ECHOES}, []),
    "16 bits": (np.rint(turns() * 65535), {"Units": "arbitrary", **ECHOES}, ASSUMED),
}


@pytest.mark.parametrize(("values", "sidecar", "codes"), STORED.values(), ids=STORED)
def test_every_way_to_store_a_field_gives_its_shift(values, sidecar, codes):
    assert notices_of(image(values, sidecar)) == codes


@settings(max_examples=40)
@given(
    st.sampled_from([(8192, 0), (4096, 2048), (6283, 0), (1000, 0), (360, 0), (65535, 0)]),
    st.sampled_from(["Siemens", "Philips", "GE", ""]),
    st.booleans(),
    st.floats(0.5, 4),
)
def test_whole_numbers_give_the_true_shift_or_a_refusal(scale, make, is_masked, strength):
    make = make if make != "Siemens" or scale in ((8192, 0), (4096, 2048)) else ""
    values = np.rint(turns(strength * HERTZ) * scale[0] + scale[1])
    field_map = image(masked(values) if is_masked else values, {"Manufacturer": make, **ECHOES})
    try:
        notices_of(field_map, truth=strength * HERTZ * READOUT_S)
    except ds.InputError as error:
        assert is_masked and "--field-unit" in str(error)


def test_the_stated_unit_wins_and_what_it_overrules_is_said():
    field_map = image(masked(HERTZ), {"Units": "Hz"})
    assert notices_of(field_map, echo_gap_ms=2.46) == ["echo-gap-unused"]
    assert notices_of(field_map, field_unit="rad/s") == ["setting-contradicted"]


@pytest.mark.parametrize(
    ("values", "sidecar", "unit"),
    [
        (masked(HERTZ), {}, "hz"),
        (masked(HERTZ), SIEMENS, "hz"),
        (masked(HERTZ), {"Units": "ppm"}, "hz"),
        (masked(HERTZ / 42.577e6), ECHOES, "t"),
        (np.rint(turns(air=0) * 8192), ECHOES, "4096"),
        (np.rint(turns(air=0) * 6283), {"Manufacturer": "Philips", **ECHOES}, "mrad"),
    ],
)
def test_a_scale_that_nothing_shows_must_be_chosen(values, sidecar, unit):
    with pytest.raises(ds.InputError, match="--field-unit"):
        ds.unwarp(SCAN, field_map=image(values, sidecar), echo_gap_ms=2.46)
    assert notices_of(image(values, sidecar), field_unit=unit) == []


def test_wraps_are_undone_once():
    strong = 600 * np.exp(-np.square(POINTS - (0, 25, 0)).sum(axis=-1) / 30**2) - 120
    scan, truth = replace(SCAN, acquisition=ENCODED | {"TotalReadoutTime": 0.01}), strong * 0.01
    assert notices_of(image(turns(strong) / GAP_S, {"Units": "Hz"}), scan, truth) == ["field-unwrapped"]
    assert notices_of(image(np.rint(turns(strong, 0) * 8192), ECHOES), scan, truth) == []
    assert notices_of(image(masked(strong * GAP_S * 2 * np.pi), {"Units": "rad", **ECHOES}), scan, truth) == []


def test_a_magnitude_is_refused():
    bright = np.rint(masked(1900 + 3 * HERTZ, 40 * abs(NOISE)))
    for field_map in (image(bright, SIEMENS), image(masked(bright), SIEMENS, "sub-1_magnitude1.nii")):
        with pytest.raises(ds.InputError, match="magnitude"):
            ds.unwarp(SCAN, field_map=field_map)


def two_phases():
    coil = POINTS[..., 0] / 70
    for n, (time, air) in enumerate(zip(ECHOES.values(), (NOISE, NOISE[::-1]), strict=True), start=1):
        values = np.floor(masked((coil + HERTZ * time) % 1, air + 0.5) * 4096)
        yield image(values, {"EchoTime": time}, f"sub-1_phase{n}.nii")


def test_two_phases_give_the_field_in_either_order_and_one_is_refused():
    first, second = two_phases()
    assert notices_of(first, second_phase=second) == notices_of(second, second_phase=first) == []
    bare = [replace(each, acquisition={}) for each in (second, first)]
    assert notices_of(bare[0], second_phase=bare[1], echo_gap_ms=2.46) == []
    with pytest.raises(ds.InputError, match="--second-phase"):
        ds.unwarp(SCAN, field_map=first, echo_gap_ms=2.46)


def test_echo_times_in_doubt():
    values = turns() * 2 * np.pi
    swapped = image(values, dict(zip(ECHOES, reversed(ECHOES.values()), strict=True)))
    with pytest.raises(ds.InputError, match="sign is in doubt"):
        ds.unwarp(SCAN, field_map=swapped)
    assert notices_of(swapped, echo_gap_ms=2.46) == []
    assert notices_of(image(values, ECHOES), truth=HERTZ * READOUT_S / 2, echo_gap_ms=4.92) == ["setting-contradicted"]


@pytest.mark.parametrize(
    ("sidecar", "options", "factor", "codes"),
    [
        ({"EffectiveEchoSpacing": READOUT_S / 29}, {}, 1, []),
        ({"EffectiveEchoSpacing": READOUT_S / 59, "ReconMatrixPE": 60}, {}, 1, ["matrix-changed"]),
        ({"EffectiveEchoSpacing": READOUT_S / 29, "EstimatedTotalReadoutTime": 0.02}, {}, 1, []),
        ({"EffectiveEchoSpacing": READOUT_S / 58, "TotalReadoutTime": READOUT_S}, {}, 1, ["readouts-differ"]),
        ({"EstimatedTotalReadoutTime": READOUT_S}, {}, 1, ["readout-estimated"]),
        ({"TotalReadoutTime": 1}, {"readout_ms": 40}, 1, []),
        (ENCODED, {"readout_ms": 40.1, "phase_encoding": "j"}, 1, []),
        (ENCODED, {"readout_ms": 20}, 0.5, ["setting-contradicted"]),
        (ENCODED, {"phase_encoding": "j-"}, -1, ["setting-contradicted"]),
        (ENCODED | {"Corrections": "unwarped"}, {}, 1, ["unwarped-twice", "interpolated-twice"]),
    ],
)
def test_the_scans_readout_and_direction(sidecar, options, factor, codes):
    scan = replace(SCAN, acquisition={"PhaseEncodingDirection": "j", **sidecar})
    assert notices_of(image(HERTZ, {"Units": "Hz"}), scan, factor * HERTZ * READOUT_S, **options) == codes


def test_impossible_shifts_and_partial_maps():
    with pytest.raises(ds.InputError, match="--readout"):
        ds.unwarp(replace(SCAN, acquisition=ENCODED | {"TotalReadoutTime": 1}), field_map=image(HERTZ, {"Units": "Hz"}))
    assert notices_of(image(HERTZ * 30, {"Units": "Hz"}), truth=HERTZ * 30 * READOUT_S) == ["shift-too-large"]
    slab = ds.Image(HERTZ[..., :10], GRID.part((0, 0, 0), (26, 30, 10)), acquisition={"Units": "Hz"})
    with pytest.warns(ds.Notice, match="covers only"):
        ds.unwarp(SCAN, field_map=slab)


def written(picture, path, sidecar=None):
    nibabel.save(picture.to_nibabel(), path)
    path.with_suffix(".json").write_text(json.dumps(sidecar or picture.acquisition))
    return path


def test_the_command_reads_milliseconds_as_such_and_says_so(run, tmp_path):
    b0 = written(SCAN, tmp_path / "b0.nii", ENCODED | {"TotalReadoutTime": 40})
    phase = written(image(turns(air=0) * 8192, {"EchoTime1": 4.92, "EchoTime2": 7.38}), tmp_path / "phase.nii")
    words = "unwarp", b0, "--field-map", phase, "-o", "out.nii", "--shift-map", "shift.nii"
    assert "--field-unit" in run(*words, code=2).err
    assert run(*words, "--field-unit", "4096").err.count("read as milliseconds") == 3
    assert np.abs(nibabel.load("shift.nii").get_fdata() - HERTZ * READOUT_S)[INNER].max() < 0.05


def test_image_type_can_state_the_unit(tmp_path):
    path = written(image(masked(HERTZ), {"ImageType": ["ORIGINAL", "B0 MAP", "FIELDMAPHZ"]}), tmp_path / "map.nii")
    assert notices_of(ds.load_image(path)) == []


@pytest.mark.parametrize(
    ("sidecar", "table", "code"),
    [
        ({"TotalReadoutTime": 0.04, "EchoTime": 0.09}, gradients(6), "pair-echo-times"),
        ({"EchoTime": 0.07}, gradients(6), "readout-assumed"),
        ({"TotalReadoutTime": 0.04}, gradients(6).take(np.arange(1, 7)), "pair-contrast"),
        ({"TotalReadoutTime": 0.04}, None, "reverse-weighted"),
    ],
)
def test_a_reversed_scan_that_differs_in_more_than_direction(sidecar, table, code):
    scan = replace(head_series(GRID, gradients(6)), acquisition=ENCODED | {"EchoTime": 0.07})
    other = replace(head_series(GRID, table or gradients(6)), acquisition={"PhaseEncodingDirection": "j-", **sidecar})
    with collect_notices() as notices:
        ds.unwarp(scan, other if table else ds.Image(other.stored, GRID, acquisition=other.acquisition))
    assert {each.code for each in notices} - {"same-distortion", "pair-differs"} == {code}
