"""`python -m benchmarks [NAME…]` prints the tables of the manual."""

import os
import subprocess
import sys
import warnings
from importlib import import_module

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # As the command does.

import dmri_studio as ds

ALL = (
    "speed",
    "starting",
    "machine",
    "scaling",
    "correction",
    "window",
    "cord",
    "microstructure",
    "kurtosis",
    "fod",
    "fod_tracking",
    "cohort",
)

warnings.simplefilter("ignore", ds.Notice)
if len(names := sys.argv[1:] or ALL) == 1:
    import_module(f"benchmarks.{names[0]}").main()
else:
    for name in names:  # Each starts with no memory and no threads left by another.
        subprocess.run([sys.executable, "-m", "benchmarks", name], check=True)
