"""Changes the frames of a link in memory."""

import msgpack
from hypothesis import strategies as st

from tests.support.peers import frame
from tests.support.strategies import MSGPACK_VALUES

PORTS = ["from tx", "to rx", "from rx", "to tx"]


def on_write(port, number, change):
    port.tamper = lambda data: change(data) if len(port.written) == number + 1 else [data]


def mutated(data, choose):
    """The frame with one field, or one entry of its map, replaced."""
    kind, *fields = msgpack.unpackb(data[4:])
    holder = fields[0] if fields and isinstance(fields[0], dict) else fields
    if holder:
        place = choose(
            st.sampled_from(list(holder) if holder is not fields else range(len(fields)))
        )
        holder[place] = choose(MSGPACK_VALUES)
    return frame(choose(st.just(kind) | st.integers(0, 14)), *fields)
