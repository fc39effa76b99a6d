import pytest

import dmri_studio as ds


@pytest.fixture(scope="session")
def home_with_atlas(data, tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("DMRI_STUDIO_HOME", str(folder := tmp_path_factory.mktemp("with-atlas")))
        ds.add_atlas("cord", data / "atlas-cord")
    return folder


@pytest.fixture
def atlas(home, home_with_atlas, monkeypatch):
    monkeypatch.setenv("DMRI_STUDIO_HOME", str(home_with_atlas))
