"""The manual names everything, its links lead somewhere, and its examples run."""

import json
import re
import shutil
from pathlib import Path

import dmri_studio as ds
from dmri_studio.cli.parser import build_parsers
from dmri_studio.study.references import REFERENCES

ROOT = Path(__file__).parents[2]
PAGES = {path: path.read_text("utf-8") for path in (*ROOT.glob("*.md"), *ROOT.glob("docs/*.md"))}


def page(name):
    return PAGES[ROOT / "docs" / f"{name}.md"]


def commands_in(text):
    blocks = "".join(re.findall(r"```sh\n(.*?)```", text, re.DOTALL))
    return [line.strip() for line in re.findall(r"^dmri-studio ([^#\n]*)", blocks, re.MULTILINE)]


def test_it_names_every_function_command_and_reference():
    assert [name for name in ds.__all__ if f"`{name}" not in page("python")] == []
    assert [name for name in build_parsers()[1] if f"`{name}" not in page("commands")] == []
    assert [key for key, work in REFERENCES.items() if work not in " ".join(page("methods").split())] == []
    assert f"version: {ds.__version__}\n" in (ROOT / "CITATION.cff").read_text()


def test_every_flag_in_the_table_of_commands_exists():
    parsers = build_parsers()[1]
    shown = re.findall(r"`([a-z-]+) ([^`]*)`", page("commands"))
    flags = [(name, flag) for name, rest in shown if name in parsers for flag in re.findall(r"--[a-z0-9-]+", rest)]
    assert len(flags) > 100
    assert [(name, flag) for name, flag in flags if flag not in parsers[name]._option_string_actions] == []


def test_links_lead_somewhere_and_every_page_and_picture_is_linked():
    linked = set()
    for path, text in PAGES.items():
        for name, section in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", text):
            linked.add(target := (path.parent / name).resolve() if name else path)
            assert target.exists(), f"{path.name}: {name}"
            if section:
                headings = re.findall(r"^#+ (.*)", PAGES[target], re.MULTILINE)
                assert section in [each.lower().replace(" ", "-") for each in headings], f"{path.name}: {section}"
    assert {each for each in ROOT.glob("docs/**/*") if each.is_file()} <= linked


def test_its_python_runs(scan, monkeypatch):
    monkeypatch.chdir(scan.parent)
    for example in re.findall(r"```python\n(.*?)```", page("python"), re.DOTALL):
        exec(example, {})
    assert len(ds.load_tracts("tracts.tck")) > 0 and Path("results/report.pdf").exists()


def test_the_readmes_analysis_is_applied_to_a_cohort(run):
    run(commands_in(PAGES[ROOT / "README.md"])[-1])
    shutil.copy("out/study.dmri", ".")
    (folder := Path("bids/sub-1/dwi")).mkdir(parents=True)
    for ending in ("nii.gz", "bval", "bvec"):
        shutil.copy(f"dwi.{ending}", folder / f"sub-1_dwi.{ending}")
    run(commands_in(page("cohorts"))[0])
    assert [row["state"] for row in ds.Cohort("cohort").review().rows] == ["review"]


def test_the_worked_statistics_give_the_figures_in_the_text(run, data):
    shutil.copytree(data / "cohorts", ".", dirs_exist_ok=True, copy_function=shutil.copyfile)
    groups, retest = (json.loads(run(f"{line} --json").out) for line in commands_in(page("cohorts"))[1:])
    icc = next(row["estimate"] for row in retest["rows"] if row["what"].startswith("ICC(2,1)"))
    assert f"ICC(2,1) is\n{icc:.2f} (".replace("-", "−") in page("cohorts")
    assert f"{abs(groups['difference']):.1f} mm² smaller" in page("cohorts")
    assert f"(p = {groups['p']:.2f})" in page("cohorts")


def test_the_tutorials_demo_writes_the_files_that_it_opens(run):
    run(*commands_in(page("tutorials")))
    walk = page("tutorials").partition("demo cord")[2].partition("\n## ")[0]
    files = re.findall(r"`(\w+\.[a-z.]+)`", walk)
    assert len(files) == 4 and all(Path("cord", each).exists() for each in files)
