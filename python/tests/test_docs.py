import re

import pytest
from conftest import ROOT


def run_examples(name, **names):
    """Runs the Python blocks of a page in order. They hold their own assertions."""
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / name).read_text(), re.DOTALL)
    assert any("assert" in block for block in blocks)
    exec("\n".join(blocks), names)  # noqa: S102


@pytest.mark.parametrize("name", ["README.md", "python/README.md", "docs/python.md"])
def test_the_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_examples(name)
