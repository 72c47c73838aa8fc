import ast
import inspect
import re
from pathlib import Path

import pytest

import pmlink

DOCS = Path(__file__).parents[2] / "docs"


@pytest.mark.slow
@pytest.mark.parametrize("page", ["api.md", "signals.md"])
def test_the_examples_run_as_a_script_beside_namesakes(page, processes, tmp_path):
    examples = re.findall(r"```python\n(.*?)```", (DOCS / page).read_text(), re.DOTALL)
    assert len(examples) >= 3
    assert all("assert " in example for example in examples)
    example = "".join(f"exec({example!r}, {{}})\n" for example in examples)
    (tmp_path / "channel.py").write_text("OWNER = 'the user'")
    (tmp_path / "protocol.py").write_text("raise SystemExit('a stranger was imported')")
    (tmp_path / "script.py").write_text(f"{example}\nimport channel\nprint(channel.OWNER)")
    assert processes.start("python script.py").exits().out.endswith("the user\n")


@pytest.mark.parametrize("name", pmlink.__all__)
def test_every_public_name_is_there_and_documented(name):
    public = getattr(pmlink, name)
    # From the source, since a dataclass makes up a docstring, and a class may inherit one.
    [definition] = ast.parse(inspect.getsource(public)).body
    assert len((ast.get_docstring(definition) or "").split()) >= 8
    assert ">>> " in public.__doc__ or not inspect.isfunction(public)
    assert f"`{name}" in (DOCS / "api.md").read_text()


@pytest.mark.parametrize(
    "call",
    [
        lambda: pmlink.Awgn(-1),
        lambda: pmlink.Bsc("0.1"),
        lambda: pmlink.simulate("awgn"),
        lambda: pmlink.simulate(pmlink.Bsc(0.1), epsilon=0.5),
        lambda: pmlink.simulate(pmlink.Bsc(0.1), workers=0),
        lambda: pmlink.bounds(pmlink.Bsc(0.1), message_bits=1.5),
        lambda: pmlink.link(pmlink.Bsc(0.1), lanes=0),
        lambda: pmlink.design_quantizer(pmlink.Bsc(0.1)).label(float("nan")),
    ],
)
def test_bad_arguments(call):
    with pytest.raises(pmlink.UsageError, match="must be"):
        call()
