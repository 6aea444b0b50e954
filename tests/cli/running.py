"""Run hornergen as a user does."""

import os
import sys
from pathlib import Path

from click.testing import CliRunner

from hornergen.cli.main import main


def run(*arguments):
    return CliRunner().invoke(main, arguments, catch_exceptions=False)


def with_hornergen_on_path():
    """The environment for a shell or a Makefile."""
    return {**os.environ, "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
