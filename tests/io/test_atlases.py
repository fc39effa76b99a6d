import hashlib
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest

import dmri_studio as ds
from dmri_studio.io import atlases

CONTENTS = {"a/one.nii.gz": b"first", "two.txt": b"second file"}


@pytest.fixture
def publisher(tmp_path, monkeypatch):
    """A folder of two files that a server on loopback offers, and that the atlas "cord" is said to consist of."""
    rows = ["repository\tcommit\tpath\tbytes\tsha256"]
    for name, content in CONTENTS.items():
        (path := tmp_path / "served/them/c0ffee" / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
        rows.append(f"them\tc0ffee\t{name}\t{len(content)}\t{hashlib.sha256(content).hexdigest()}")
    (tmp_path / "listing.tsv").write_text("\n".join(rows))
    server = ThreadingHTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path / "served"))
    threading.Thread(target=server.serve_forever, daemon=True).start()
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(atlases, "resource", lambda _: tmp_path / "listing.tsv")
    monkeypatch.setattr(atlases, "ADDRESS", f"http://127.0.0.1:{server.server_port}/{{repository}}/{{commit}}/{{path}}")
    yield tmp_path / "served/them/c0ffee"
    server.shutdown()
    server.server_close()


def kept(home):
    return {path.name: path.read_bytes() for path in (home / "atlases").rglob("*") if path.is_file()}


def test_an_atlas_is_downloaded_and_a_damaged_copy_is_noticed(publisher, home, run):
    assert "added: False" in run("atlas list").out and "added: True" in run("atlas add cord").out
    assert kept(home) == {"one.nii.gz": b"first", "two.txt": b"second file"}
    (home / "atlases/cord/two.txt").write_bytes(b"second fil3")
    assert "added: False" in run("atlas list").out


@pytest.mark.parametrize(("content", "words"), [(None, "could not be fetched"), (b"other bytes", "is not the file")])
def test_a_download_that_fails_leaves_nothing(content, words, publisher, home):
    (publisher / "two.txt").write_bytes(content) if content else (publisher / "two.txt").unlink()
    with pytest.raises(ds.InputError, match=f"two.txt {words}.*--from"):
        ds.add_atlas("cord")
    assert not kept(home)


def test_a_folders_files_are_known_by_their_checksums(publisher, home):
    (publisher / "two.txt").rename(publisher / "a/renamed")
    ds.add_atlas("cord", publisher)
    assert kept(home)["two.txt"] == b"second file"
    (publisher / "a/renamed").write_bytes(b"second fil3")
    with pytest.raises(ds.InputError, match="lacks 1 file of the 2"):
        ds.add_atlas("cord", publisher)
    assert kept(home)["two.txt"] == b"second file"
