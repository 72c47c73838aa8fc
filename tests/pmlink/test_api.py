import re
from pathlib import Path

import pytest

import pmlink

EXAMPLES = re.findall(
    r"```python\n(.*?)```", (Path(__file__).parents[2] / "docs/api.md").read_text(), re.DOTALL
)


@pytest.mark.parametrize("example", EXAMPLES, ids=range(len(EXAMPLES)))
def test_an_example_runs_as_a_script_beside_namesakes(example, processes, tmp_path):
    (tmp_path / "channel.py").write_text("OWNER = 'the user'")
    (tmp_path / "protocol.py").write_text("raise SystemExit('a stranger was imported')")
    (tmp_path / "script.py").write_text(f"{example}\nimport channel\nprint(channel.OWNER)")
    assert "assert " in example
    assert processes.start("python script.py").exits().out.endswith("the user\n")


def test_every_public_name_is_there_and_documented():
    page = (Path(__file__).parents[2] / "docs/api.md").read_text()
    assert all(getattr(pmlink, name).__doc__ and f"`{name}" in page for name in pmlink.__all__)
    assert len(EXAMPLES) >= 4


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
