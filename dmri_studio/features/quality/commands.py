"""The quality command, which prints its checks."""

from argparse import Namespace

from dmri_studio.cli.runner import Outcome
from dmri_studio.cli.steps import StepRunner
from dmri_studio.core.table import Table


class Quality(StepRunner):
    def outcome(self, result: Table, options: Namespace) -> Outcome:
        checks = ["{check}: {grade}. {finding}".format(**row) for row in result.rows]
        return super().outcome(result, options) | {"checks": checks}
