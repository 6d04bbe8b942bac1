"""Run the command in this process."""

import sys
from unittest import mock

import pytest

from sfe_opt import cli


def run(*arguments):
    """The exit code of `sfe-opt` with these arguments."""
    with mock.patch.object(sys, "argv", ["sfe-opt", *map(str, arguments)]), pytest.raises(SystemExit) as stop:
        cli.main()
    return stop.value.code
