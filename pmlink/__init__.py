"""Posterior matching over binary-input symmetric channels with finite-rate feedback.

`simulate` and `link` run a code, `bounds` gives the theory, and `Transceiver` gives the two ends
for a medium of your own; docs/api.md has examples. The names load on first use, so that commands
which need no scipy start without it.
"""

from typing import TYPE_CHECKING

from pmlink._siblings import import_past_namesakes, import_past_odd_entries
from pmlink._version import __version__ as __version__

if TYPE_CHECKING:
    from pmlink.api.functions import *  # noqa: F403
else:

    def __getattr__(name: str) -> object:
        if name == "__all__" or not name.startswith("_"):
            import_past_odd_entries()
            from pmlink.api import functions

            if name in ("__all__", *functions.__all__):
                return getattr(functions, name)
        raise AttributeError(f"module 'pmlink' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__getattr__("__all__"), "__version__"]


import_past_odd_entries()
import_past_namesakes()
