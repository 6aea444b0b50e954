"""Standard output may be a full disk, or a pipe whose reader has gone."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import hornergen
from tests.solving.problems import TYPE_A

FULL = Path("/dev/full")
needs_a_full_disk = pytest.mark.skipif(not FULL.exists(), reason="this system has no /dev/full")


def run_into(stdout, arguments, folder, stderr=subprocess.PIPE, **variables):
    """Output is buffered, as it is for a user, unless a variable says otherwise."""
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONUNBUFFERED"} | variables
    command = [sys.executable, "-m", "hornergen", *arguments.split()]
    return subprocess.run(command, stdout=stdout, stderr=stderr, cwd=folder, env=environment, text=True, check=False)


@needs_a_full_disk
@pytest.mark.parametrize(
    ("arguments", "variables"),
    [
        ("--help", {}),
        ("--version", {"PYTHONUNBUFFERED": "1"}),
        ("train --help", {"PYTHONIOENCODING": "ascii"}),
        ("init", {}),
        ("export --target python --json", {}),
    ],
)
def test_a_full_disk_is_one_line_and_status_1(arguments, variables, tmp_path):
    hornergen.train(TYPE_A).save(tmp_path / "model.horner.json")
    with FULL.open("w") as full:
        ended = run_into(full, arguments, tmp_path, **variables)
    assert ended.returncode == 1
    assert ended.stderr == "Error: cannot write to standard output: No space left on device\n"


@needs_a_full_disk
def test_the_status_is_1_where_the_error_cannot_be_written_either(tmp_path):
    with FULL.open("w") as full:
        assert run_into(full, "--version", tmp_path, stderr=full).returncode == 1


def test_a_closed_pipe_ends_the_command_quietly(tmp_path):
    reading, writing = os.pipe()
    os.close(reading)
    with os.fdopen(writing, "w") as pipe:
        ended = run_into(pipe, "init --list", tmp_path)
    assert (ended.returncode, ended.stderr) == (1, "")
