from packaging.version import Version

from installers.bootstrap import CONSTRAINTS, lowest_pins


def versions(pins):
    pairs = (line.split("==") for line in pins.splitlines() if not line.startswith("#"))
    return {name.lower().replace("_", "-"): Version(version) for name, version in pairs}


def test_every_library_has_a_floor_and_a_tested_version_that_is_no_lower():
    floors, tested = versions(lowest_pins()), versions(CONSTRAINTS.read_text("utf-8"))
    assert "numpy" in floors and not [name for name, floor in floors.items() if tested[name] < floor]
