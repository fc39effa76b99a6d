"""What features declare is whole, since no type checker reads the names in a declaration."""

import ast
import subprocess
import sys
from collections.abc import Mapping

from dmri_studio.core.about import PACKAGE_FOLDER, manual_folder
from dmri_studio.study import catalogue
from dmri_studio.study.feature import JOBS, Late
from dmri_studio.study.kinds import all_kinds
from dmri_studio.study.kinds.pictures import SERIES
from dmri_studio.study.kinds.tables import TABLE
from dmri_studio.study.step import step_named

HOSTS = ("cli", "cohort", "gui", "report", "workflows", "display")


def late_parts(value):
    if isinstance(value, Late):
        yield value
    elif isinstance(value, tuple | Mapping):
        for each in value.values() if isinstance(value, Mapping) else value:
            yield from late_parts(each)


def test_every_folder_is_listed_and_all_that_it_names_exists():
    folders = {each.parent.name for each in (PACKAGE_FOLDER / "features").glob("*/__init__.py")}
    assert folders == {package.rpartition(".")[2] for package in catalogue.features()}
    kinds = {each.name for each in all_kinds()}
    for package, feature in catalogue.features().items():
        assert (manual_folder() / f"{feature.manual}.md").exists()
        for part in late_parts(feature):
            assert part.module.startswith(package) and part.load()
        for name, action in feature.actions.items():
            assert action.run or name in feature.tabs
            assert action.needs in ("", "grid", "scan", "region", "fit", *kinds)
            assert {*action.buttons, *action.context} <= {*kinds, *catalogue.step_homes()}
        assert {each.job for each in feature.commands.values()} <= JOBS.keys()
        assert {*feature.sections, *feature.fit_pages} <= catalogue.step_homes().keys()


def test_every_table_has_a_topic_and_so_says_what_a_cohort_gets_of_it():
    steps = [step_named(name) for name in catalogue.step_homes()]
    assert [each.name for each in steps if (each.makes is TABLE) != (each.topic in catalogue.topics())] == []
    assert [each.name for each in steps if not (each.name in catalogue.commands() or each.flags_of_source)] == []
    of_scans = [each for each in steps if each.makes is TABLE and any(e.takes(SERIES) for e in each.inputs.values())]
    topics = [catalogue.topics()[each.topic] for each in of_scans]
    assert len(topics) > 5 and all(each.rows or each.serves for each in topics)


def test_no_host_names_a_step_or_a_topic():
    """These few are also words of the hosts' own: of inputs, flags, folders, icons and axes."""
    everyday = {"mask", "map", "quality", "lesions", "landmarks", "smooth", "select", "merge", "slices"}
    everyday |= {"recovery", "averages", "brain"}
    names = {*catalogue.step_homes(), *catalogue.topics(), *catalogue.anatomies(), *catalogue.kinds()} - everyday
    found = [
        f"{path.relative_to(PACKAGE_FOLDER)}: {node.value}"
        for host in HOSTS
        for path in (PACKAGE_FOLDER / host).rglob("*.py")
        for node in ast.walk(ast.parse(path.read_bytes()))
        if isinstance(node, ast.Constant) and node.value in names
    ]
    assert found == []


def test_the_list_of_commands_loads_no_science():
    code = "import sys; from dmri_studio.cli.parser import commands; commands(); print('numpy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
