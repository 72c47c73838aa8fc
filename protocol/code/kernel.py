"""The interface that the Python and the compiled kernel share, and the choice between them."""

import os
from importlib.util import find_spec
from typing import Protocol

from protocol import limits
from protocol.errors import UsageError

Stop = tuple[int, int | None, bool, float, bytes, bytes]
"""A lane that ended: its slot; the position decided, or None if that is not the encoder's own;
whether `max_uses` cut it off; 1 − the largest posterior; the symbols; the feedback indices."""

CONTRADICTION = "the feedback rules out the message that was sent"

# Looked up at import, while the name `protocol` is certain to mean this package.
_COMPILED = find_spec("protocol.code._native") is not None


class Kernel(Protocol):
    """Steps a batch of lanes. Slots number the lanes in flight from 0, oldest first."""

    def start(self, position: int | None) -> None:
        """Add a lane that encodes the message at `position`, or decodes if that is None."""

    def symbols(self) -> bytes:
        """Each lane's next symbol: 1 for +, 0 for −."""

    def advance(self, indices: bytes, mirror: bool) -> list[Stop]:
        """Give each lane its equal share of `indices`, in turn, and remove the lanes that end.

        With `mirror`, the indices are those that + would have caused, and − causes the opposite.
        """


def kernel_name() -> str:
    """The kernel to use: "native" if it was built, unless PMLINK_KERNEL says otherwise."""
    name = os.environ.get("PMLINK_KERNEL") or ("native" if _COMPILED else "python")
    limits.check_choice("PMLINK_KERNEL", name, ("python", "native"))
    if name == "native" and not _COMPILED:
        raise UsageError("PMLINK_KERNEL is native, but pmlink was installed without a C compiler")
    return name


def is_fallback() -> bool:
    """Whether the Python kernel runs only because there is no other."""
    return not _COMPILED and not os.environ.get("PMLINK_KERNEL")
