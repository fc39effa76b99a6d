"""What is known of an atlas before it has been fetched."""

from typing import NamedTuple


class Atlas(NamedTuple):
    """`resources/atlas_NAME.tsv` lists its files: where their publisher keeps them, their sizes and checksums."""

    name: str
    title: str
    licence: str
    credit: str
