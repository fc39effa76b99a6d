"""Running one of our own modules in a child process."""

import os
import subprocess
import sys
from typing import BinaryIO

from dmri_studio.core.about import PACKAGE_FOLDER


def start_module(name: str) -> subprocess.Popen[bytes]:
    """With pipes to and from it. It imports nothing from the working folder, which may hold anything."""
    code = f"import runpy, sys; sys.path.append(sys.argv[1]); runpy.run_module('{name}', run_name='__main__')"
    return subprocess.Popen(
        [sys.executable, "-P", "-c", code, str(PACKAGE_FOLDER.parent)],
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
