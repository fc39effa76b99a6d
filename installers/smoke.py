"""Try an installed program on each part that loads libraries of its own. It needs only Python's own modules.

python installers/smoke.py PROGRAM [--dicom FOLDER_OR_ARCHIVE] [--no-window] [--keep FOLDER]
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

JOBS = (
    "demo -o demo",
    "report demo/study.dmri -o report.xlsx",
    "convert demo/tracts.tck tracts.vtp",
    "convert tracts.vtp tracts.trk --reference demo/roi.nii.gz",
    "convert demo/dwi.nii.gz dwi.nrrd",
    "demo cord -o cord",
    "denoise cord/dwi.nii.gz --method nlm --gibbs -o denoised.nii",
    "quality cord/dwi.nii.gz -o quality.pdf",
    "g-factor --reduction 2 --coils 8 -o g.nii",
    "protocol --volumes 60 -o protocol.scheme",
    "simulate protocol.scheme -o radii.csv",
    "batch demo/study.dmri subjects.csv -o cohort --no-quality",
    "compare values.csv --value fa --group group --covariate age -o test.pdf",
    "compare-voxels values.csv --group group -o voxels",
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program", type=lambda name: Path(name).absolute())
    parser.add_argument("--dicom", type=lambda name: Path(name).absolute())
    parser.add_argument("--no-window", action="store_true", help="Where there is no display with OpenGL.")
    parser.add_argument("--keep", type=Path, help="Work in this folder, and leave the results there.")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        (folder := (options.keep or Path(name)).absolute()).mkdir(parents=True, exist_ok=True)

        def run(*words: object) -> str:
            start, settings = time.monotonic(), os.environ | {"DMRI_STUDIO_HOME": str(folder / "home")}
            command = [options.program, *map(str, words)]
            done = subprocess.run(command, cwd=folder, env=settings, capture_output=True, text=True, errors="replace")
            print(f"{time.monotonic() - start:5.1f} s ", *words, flush=True)
            if done.returncode:
                sys.exit(f"That failed.\n{done.stderr}")
            return done.stdout

        (folder / "subjects.csv").write_text("subject,dwi\n1,demo/dwi.nii.gz\n")
        rows = (f"{n},{'ab'[n % 2]},{20 + n * n},{0.6 + n / 50},cohort/subjects/1/fa.nii.gz\n" for n in range(6))
        (folder / "values.csv").write_text("subject,group,age,fa,fa_map\n" + "".join(rows))
        for job in JOBS:
            run(*job.split())
        if options.dicom:
            assert json.loads(run("tensor", options.dicom, "-o", "from-dicom", "--json"))["voxels"] > 1000
        run("--run-module", "dmri_studio.gui.checkup", *["window.png"] * (not options.no_window))


if __name__ == "__main__":
    main()
