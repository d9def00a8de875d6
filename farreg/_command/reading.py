"""Reading a file for a command of the suite."""

import argparse

from farreg._command.reading_flags import reading_options
from farreg._reading.curves.series import CurveSeries
from farreg._reading.read import read_curves
from farreg._support.console import say
from farreg._tables.history import usable


def read_for_command(arguments: argparse.Namespace) -> CurveSeries:
    """Read the file and say what was done."""
    return usable(read_curves(arguments.file, **reading_options(arguments)), None, say)[0]
