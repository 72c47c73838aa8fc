"""The page on users' schemes, followed from an empty folder."""

import re
import runpy
from pathlib import Path

import pytest

PAGE = (Path(__file__).parents[2] / "docs" / "own-scheme.md").read_text()


def blocks(language):
    return re.findall(f"```{language}\n(.*?)```", PAGE, re.DOTALL)


@pytest.mark.slow
def test_an_empty_file_becomes_a_plot(cli, tmp_path):
    (tmp_path / "mine.py").write_text(blocks("python")[0])
    first, *others = blocks("sh")[0].replace("pmlink ", "").splitlines()
    [report] = cli(f"{first} --seed 1 --json").results
    assert report["errors"] <= 1 and report["converse"] < report["mean_uses"] < 773  # as chase
    for line in others:
        cli(line)
    assert (tmp_path / "results.png").stat().st_size


def test_the_scrambled_channel(tmp_path):
    (file := tmp_path / "z.py").write_text(blocks("python")[1])
    assert runpy.run_path(str(file))["bits"].shape == (20, 32)
