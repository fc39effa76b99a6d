"""Autosave for this window, and the offer to recover what another left behind."""

import shutil
from contextlib import suppress
from datetime import datetime
from functools import partial
from pathlib import Path

from PySide6.QtCore import QLockFile

from dmri_studio.core.about import user_folder
from dmri_studio.gui.session import Message, Session
from dmri_studio.study.layer import new_token
from dmri_studio.study.manifest import Snapshot
from dmri_studio.study.recovery import Autosave, can_recover


def _lock_for(folder: Path) -> QLockFile:
    lock = QLockFile(str(folder.with_suffix(".lock")))
    # A lock is stale only when its process has gone, however old it is.
    lock.setStaleLockTime(0)
    return lock


class Keeper:
    def __init__(self, session: Session) -> None:
        self._session = session
        self._home = user_folder() / "recovery"
        with suppress(OSError):  # Autosave will say so when it cannot write.
            self._home.mkdir(parents=True, exist_ok=True, mode=0o700)
        self.autosave = Autosave(self._home / new_token(), lambda why: session.jobs.post(partial(self._warn, why)))
        self._locks = {self.autosave.folder: _lock_for(self.autosave.folder)}
        self._locks[self.autosave.folder].tryLock(0)
        self._warned = False
        session.edited.connect(self.keep)

    def keep(self) -> None:
        if self._session.modified:
            self.autosave.save(Snapshot.of(self._session.study))
        else:
            self.autosave.discard()

    def abandoned(self) -> list[tuple[Path, str]]:
        """Folders whose windows are gone, newest first, each with the time of its last edit."""
        found = []
        for folder in (each for each in self._home.glob("*") if each.is_dir() and each not in self._locks):
            lock = _lock_for(folder)
            if lock.tryLock(0):
                self._locks[folder] = lock
                if can_recover(folder):
                    found.append((folder.stat().st_mtime, folder))
                else:
                    self.forget(folder)
        return [(folder, f"{datetime.fromtimestamp(at):%d %B at %H:%M}") for at, folder in sorted(found)[::-1]]

    def forget(self, folder: Path) -> None:
        shutil.rmtree(folder, ignore_errors=True)
        self._locks.pop(folder).unlock()

    def take_over(self, folder: Path) -> None:
        """A recovered folder goes once this window's own autosave holds its work."""
        self._session.jobs.run(
            "Autosaving", self.autosave.wait, lambda _: None if self._warned else self.forget(folder)
        )

    def close(self) -> None:
        self.autosave.close()
        for lock in self._locks.values():
            lock.unlock()

    def _warn(self, why: str) -> None:
        if not self._warned:
            self._warned = True
            text = f"Autosave is not working, so save your study often. {why}"
            self._session.message.emit(Message(text, "error", topic="autosave"))
