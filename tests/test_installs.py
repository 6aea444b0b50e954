"""A wheel and a git URL each give a working command outside the checkout."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


def run(*command, cwd):
    clean = {key: value for key, value in os.environ.items() if key != "PYTHONPATH" and not key.startswith("GIT_")}
    return subprocess.run(command, cwd=cwd, env=clean, stdout=subprocess.PIPE, text=True, check=True).stdout


def wheel(source):
    run(sys.executable, "-m", "build", "--no-isolation", cwd=source)  # by way of the source archive
    return next(source.glob("dist/*.whl"))


def git_url(source):
    run("git", "init", "--quiet", cwd=source)
    run("git", "add", ".", cwd=source)
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false"]
    run("git", *identity, "commit", "--quiet", "--no-verify", "-m", "Copy", cwd=source)
    return f"git+{source.as_uri()}"


@pytest.mark.parametrize("package", [wheel, git_url])
def test_an_install_runs_from_equation_to_every_target(package, tmp_path, need):
    need("git", "git")
    source, venv, work = tmp_path / "source", tmp_path / "venv", tmp_path / "work"
    for folder in ("hornergen", "templates"):
        shutil.copytree(ROOT / folder, source / folder, ignore=shutil.ignore_patterns("__pycache__"))
    for file in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / file, source)
    work.mkdir()
    run(sys.executable, "-m", "venv", "--without-pip", venv, cwd=work)
    # Borrow the dependencies. A folder named in a .pth file has its own .pth files, and so the checkout, left out.
    next(venv.glob("lib/*/site-packages")).joinpath("borrowed.pth").write_text(sysconfig.get_path("purelib"))
    python, hornergen = venv / "bin" / "python", venv / "bin" / "hornergen"
    run(python, "-m", "pip", "install", "-q", "--no-deps", "--no-build-isolation", "-I", package(source), cwd=work)
    shutil.rmtree(source)

    assert run(python, "-c", "import hornergen; print(hornergen.__file__)", cwd=work).startswith(str(venv))
    run(hornergen, "init", cwd=work)
    run(hornergen, "train", cwd=work)
    for target in ("c", "python", "onnx"):
        files = json.loads(run(hornergen, "export", "--target", target, "--json", cwd=work))["files"]
        assert all((work / name).stat().st_size > 500 for name in files)
    assert float(run(python, "-c", "import damper; print(damper.x_dt(0))", cwd=work)) == pytest.approx(1)
