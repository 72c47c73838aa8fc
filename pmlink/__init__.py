"""Posterior matching over binary-input symmetric channels with finite-rate feedback.

The names below are the public API; docs/api.md has examples. They load on first use, so that
commands which need no scipy start without it.
"""

from typing import TYPE_CHECKING

from pmlink._siblings import import_past_namesakes
from pmlink._version import __version__ as __version__

if TYPE_CHECKING:
    from pmlink._api import *  # noqa: F403

__all__ = [  # noqa: F405
    "Awgn",
    "Bec",
    "Bounds",
    "Bsc",
    "Channel",
    "Code",
    "Decoder",
    "Encoder",
    "Laplace",
    "Lattice",
    "LinkReport",
    "PmlinkError",
    "Quantizer",
    "Rayleigh",
    "Report",
    "Result",
    "Sent",
    "SimulationReport",
    "Transceiver",
    "UsageError",
    "bounds",
    "design_quantizer",
    "link",
    "plot",
    "read_results",
    "simulate",
]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module 'pmlink' has no attribute {name!r}")
        from pmlink import _api

        return getattr(_api, name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]


import_past_namesakes()
