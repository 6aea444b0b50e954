"""The demo image, built from its problem file and run on an emulated Cortex-M4F."""

import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np

from tests.solving.problems import type_c

DEMO = Path(__file__).parents[2] / "firmware_examples" / "demo"
PRINTING = 2e-7  # seven decimals, of a product that is rounded to float32


def test_the_image_prints_the_solution_within_the_errors_in_its_header(tmp_path, need):
    need("arm-none-eabi-gcc", "gcc-arm-none-eabi")
    need("qemu-system-arm", "qemu-system-arm")
    environment = {**os.environ, "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    command = ["make", "-s", "-C", DEMO, f"BUILD={tmp_path}"]
    printed = subprocess.run(command, env=environment, stdout=subprocess.PIPE, text=True, check=True).stdout
    t, x, speed = np.loadtxt(printed.split("dx/dt")[1].strip().splitlines()).T
    stated = dict(re.findall(r"/\*\* (\w+), within (\S+) of", (tmp_path / "damper.h").read_text()))
    assert t.tolist() == np.linspace(0, 3, 13).tolist()
    assert float(stated["x"]) <= 1e-6
    assert np.abs(x - type_c(t)[0]).max() <= float(stated["x"]) + PRINTING
    assert np.abs(speed - type_c(t)[1]).max() <= float(stated["x_dt"]) + PRINTING
