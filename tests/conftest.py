"""Fixtures for every test folder, and the rule that a skipped test fails in CI."""

import os
import shutil

import pytest

os.environ.setdefault("OMP_NUM_THREADS", "1")  # the test workers already fill the cores


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="count a skipped test as a failure")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.skipped and item.config.getoption("--no-skips"):
        report.outcome = "failed"
        report.longrepr = f"skipped under --no-skips: {report.longrepr}"
    return report


@pytest.fixture(scope="session")
def need():
    """need(tool, package) gives the tool's path, or skips the test and names the Debian package."""

    def find(tool, package):
        return shutil.which(tool) or pytest.skip(f"{tool} is missing: install the Debian package {package}")

    return find
