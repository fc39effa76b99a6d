"""The atlas command."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from dmri_studio.cli.runner import Outcome, Runner
from dmri_studio.core.atlas import Atlas
from dmri_studio.core.errors import InputError
from dmri_studio.features.atlases.recipes import add_atlas
from dmri_studio.io.atlases import folder_of, is_added, size_in_words
from dmri_studio.study import catalogue


def _about(atlas: Atlas) -> Outcome:
    facts: Outcome = {"title": atlas.title, "size": size_in_words(atlas), "licence": atlas.licence}
    return facts | {"credit": atlas.credit, "added": is_added(atlas), "folder": str(folder_of(atlas))}


class Atlases(Runner):
    def add_flags(self, parser: ArgumentParser) -> None:
        parser.add_argument("action", choices=("list", "add"))
        parser.add_argument("name", nargs="?", choices=list(catalogue.atlases()), help="The atlas to add.")
        about = "A folder that holds its files. Default: download them from their publisher."
        parser.add_argument("--from", dest="folder", type=Path, metavar="FOLDER", help=about)

    def run(self, options: Namespace) -> Outcome:
        known = catalogue.atlases()
        if options.action == "add":
            if not options.name:
                raise InputError(f"Name the atlas to add: {' or '.join(known)}.")
            add_atlas(options.name, options.folder)
        return {name: _about(atlas) for name, atlas in known.items() if options.name in (None, name)}
