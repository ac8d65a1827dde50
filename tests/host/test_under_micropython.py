"""Every firmware unit test, again under real MicroPython."""

import os
import re
import subprocess
from pathlib import Path

import pytest

from sunrelay.emulator.micropython import interpreter

ROOT = Path(__file__).parents[2]
FILES = sorted((ROOT / "tests" / "device").rglob("test_*.py"))


@pytest.mark.parametrize("file", FILES, ids=lambda file: f"{file.parent.name}/{file.name}")
def test_firmware_unit_tests(file):
    done = subprocess.run(
        [*interpreter.command(), "-X", "heapsize=8m", "tests/support/run_unit_tests.py", file],
        cwd=ROOT,
        env=os.environ | {"MICROPYPATH": "device:tests:.frozen"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    defined = len(re.findall(r"^def test_", file.read_text(), re.MULTILINE))
    assert defined and done.stdout.endswith(f"ran {defined}\n")
