"""The first example on a plugin's page prints the numbers in its last comment."""

import re
from pathlib import Path

import pytest

import linopy_prsplit  # noqa: F401
import pulp_prsplit  # noqa: F401

DOCS = Path(__file__).parents[2] / "docs"


@pytest.mark.parametrize("page", ["linopy", "pulp"])
def test_the_first_example(page, capsys):
    code = re.findall(r"```python\n(.*?)```", (DOCS / f"{page}.md").read_text("utf-8"), re.DOTALL)[
        0
    ]
    exec(code, {})
    printed, promised = (
        [float(number) for number in re.findall(r"-?\d[\d.e-]*", text)]
        for text in (capsys.readouterr().out.splitlines()[-1], code.rpartition("#")[2])
    )
    assert promised
    assert printed == pytest.approx(promised, abs=1e-6)
