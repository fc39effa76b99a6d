"""The sense command, whose answer is printed, so that it needs no file."""

from dmri_studio.cli.steps import StepRunner


class Plan(StepRunner):
    needs_output = False
