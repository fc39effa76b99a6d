"""Running one of our own modules in a child process."""

import os
import subprocess
import sys
from pathlib import Path
from typing import BinaryIO

from dmri_studio.core.about import FROZEN, PACKAGE_FOLDER

RUN_MODULE = "--run-module"


def start_module(name: str) -> subprocess.Popen[bytes]:
    """With pipes to and from it. It imports nothing from the working folder, which may hold anything."""
    code = f"import runpy, sys; sys.path.append(sys.argv[1]); runpy.run_module('{name}', run_name='__main__')"
    command = [sys.executable, "-P", "-c", code, str(PACKAGE_FOLDER.parent)]
    if FROZEN:  # On Windows, only the program with a console is sure to have its pipes.
        command = [str(Path(sys.executable).with_stem("dmri-studio")), RUN_MODULE, name]
    return subprocess.Popen(
        command,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=None if os.environ.get("DMRI_STUDIO_DEBUG") else subprocess.DEVNULL,
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
    )


def answer_channel() -> BinaryIO:
    """In the child: the pipe to its parent. Whatever libraries print goes to standard error from now on."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    return answers
