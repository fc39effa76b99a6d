"""`python -m benchmarks [NAME…]` prints the tables of the manual."""

import os
import sys
import warnings
from importlib import import_module

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # As the command does.

import dmri_studio as ds

warnings.simplefilter("ignore", ds.Notice)
for name in sys.argv[1:] or (
    "speed",
    "starting",
    "machine",
    "scaling",
    "correction",
    "window",
    "cord",
    "microstructure",
    "cohort",
):
    import_module(f"benchmarks.{name}").main()
