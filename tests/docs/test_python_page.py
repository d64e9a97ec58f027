"""The Python examples of docs/python.md and docs/output.md, as they are written."""

import re
from pathlib import Path

import numpy as np

DOCS = Path(__file__).parents[2] / "docs"


def test_the_examples_run_and_agree_with_each_other(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for page in ("python.md", "output.md"):
        for example in re.findall(r"```python\n(.*?)```", (DOCS / page).read_text(), re.DOTALL):
            exec(example, names)
    with names["fields"], names["steps"]:
        np.testing.assert_array_equal(names["fields"].density[-1], names["last"])
        np.testing.assert_array_equal(names["steps"].mass, names["mass"])
    assert names["stopped"].status == "incomplete"
    np.testing.assert_allclose(names["finished"].density[-1], names["last"], atol=1e-6)
    assert names["masses"][10] != names["masses"][160]
