"""The manual names everything, its links lead somewhere, and its examples run."""

import json
import re
import shutil
from pathlib import Path

import dmri_studio as ds
from dmri_studio.cli.parser import commands, parser_of
from dmri_studio.study import catalogue

ROOT = Path(__file__).parents[1]
PAGES = {path: path.read_text("utf-8") for path in (*ROOT.glob("*.md"), *ROOT.glob("docs/*.md"))}


def page(name):
    return PAGES[ROOT / "docs" / f"{name}.md"]


def commands_in(text):
    blocks = "".join(re.findall(r"```sh\n(.*?)```", text, re.DOTALL))
    return [line.strip() for line in re.findall(r"^dmri-studio ([^#\n]*)", blocks, re.MULTILINE)]


def named_by(feature):
    return [*feature.commands, *feature.citations, *(name for names in feature.public.values() for name in names)]


def test_it_names_every_function_command_and_reference():
    """On the general page for its like, or on its feature's own."""
    of_features = {name: each for each in catalogue.features().values() for name in named_by(each)}

    def lacking(names, general, text=lambda name: f"`{name}"):
        pages = {name: (general, of_features[name].manual if name in of_features else general) for name in names}
        return [name for name in names if not any(text(name) in " ".join(page(each).split()) for each in pages[name])]

    assert lacking(ds.__all__, "python") == []
    assert lacking(commands(), "commands") == []
    assert lacking(catalogue.citations(), "methods", catalogue.citations().get) == []
    assert f"version: {ds.__version__}\n" in (ROOT / "CITATION.cff").read_text()


def test_every_flag_in_the_table_of_commands_exists():
    parsers = {name: parser_of(name) for name in commands()}
    shown = re.findall(r"`([a-z-]+) ([^`]*)`", page("commands"))
    flags = [(name, flag) for name, rest in shown if name in parsers for flag in re.findall(r"--[a-z0-9-]+", rest)]
    assert len(flags) > 100
    assert [(name, flag) for name, flag in flags if flag not in parsers[name]._option_string_actions] == []


def test_links_lead_somewhere_and_every_page_and_picture_is_linked():
    linked = {ROOT / "docs" / f"{each.manual}.md" for each in catalogue.features().values()}  # F1 opens these.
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
    groups, retest = (json.loads(run(f"{line} --json").out) for line in commands_in(page("statistics")))
    icc = next(row["estimate"] for row in retest["rows"] if row["what"].startswith("ICC(2,1)"))
    assert f"ICC(2,1) is\n{icc:.2f} (".replace("-", "−") in page("statistics")
    assert f"{abs(groups['difference']):.1f} mm² smaller" in page("statistics")
    assert f"(p = {groups['p']:.2f})" in page("statistics")


def test_the_tutorials_demo_writes_the_files_that_it_opens(run):
    run(*commands_in(page("tutorials")))
    walk = page("tutorials").partition("demo cord")[2].partition("\n## ")[0]
    files = re.findall(r"`(\w+\.[a-z.]+)`", walk)
    assert len(files) == 4 and all(Path("cord", each).exists() for each in files)
