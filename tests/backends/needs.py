"""What the CUDA tests need of a machine. Where it is missing they skip, but in CI they fail."""

import os
import shutil
import sys

import pytest


def need(present, what):
    if not present:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"needs {what}")


def need_emulator():
    need(sys.platform == "linux" and shutil.which("g++"), "Linux and g++, to emulate a GPU")
