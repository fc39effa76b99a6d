from types import SimpleNamespace

import pytest

from dmri_studio.cli.main import main


@pytest.fixture
def run(capsys, scan, monkeypatch):
    """Run a command in the scan's folder."""
    monkeypatch.chdir(scan.parent)

    def run(*words, code=0):
        words = words[0].split() if len(words) == 1 else list(map(str, words))
        returned = main(words)
        out, err = capsys.readouterr()
        assert returned == code, err
        return SimpleNamespace(out=out, err=err)

    return run
