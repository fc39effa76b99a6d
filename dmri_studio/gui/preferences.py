"""What the window remembers between runs."""

import json
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path

from dmri_studio.core.about import user_folder
from dmri_studio.core.errors import InputError
from dmri_studio.io.files import write_bytes

FORMAT_VERSION = 1
_RECENT = 10


@dataclass
class Preferences:
    recent: list[str] = field(default_factory=list)
    light: bool = False
    radiological: bool = True
    layout: str = "four"
    # Qt's own records of the window and its docks, in hexadecimal.
    geometry: str = ""
    docks: str = ""

    @staticmethod
    def load() -> "Preferences":
        """Whatever cannot be read takes its default."""
        preferences = Preferences()
        with suppress(OSError, ValueError, AttributeError):
            saved = json.loads((user_folder() / "preferences.json").read_bytes())
            for name, default in asdict(preferences).items():
                if isinstance(saved.get(name), type(default)):
                    setattr(preferences, name, saved[name])
        return preferences

    def save(self) -> None:
        with suppress(InputError):  # A home that cannot be written must not stop the window from closing.
            text = json.dumps({"format_version": FORMAT_VERSION} | asdict(self), indent=1)
            write_bytes(user_folder() / "preferences.json", text.encode())

    def remember(self, path: Path) -> None:
        self.recent = list(dict.fromkeys([str(path.absolute()), *self.recent]))[:_RECENT]
        self.save()
