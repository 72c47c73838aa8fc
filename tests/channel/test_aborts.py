"""Each end names the one that gave up, once."""

import pytest

from protocol.errors import PmlinkError
from tests.support.memory_link import MemoryLink


@pytest.mark.parametrize(("quitter", "other"), [("tx", "rx"), ("rx", "tx")])
def test_an_abort_that_the_channel_passes_on_names_its_sender_once(quitter, other):
    link = MemoryLink(symbol_rate=1)
    ends = {"tx": link.tx(), "rx": link.rx()}
    link.run(until=1)
    ends[quitter].role.fail(PmlinkError("the disk is full"))
    link.run()
    expected = f"{quitter} ended the run: the disk is full"
    assert (str(ends[other].role.error), str(link.records[0].error)) == (expected, expected)
