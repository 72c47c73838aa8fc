"""The table of schemes. Nothing outside this package asks which one is running."""

from pmlink.schemes.batch_scheme import BatchScheme
from pmlink.schemes.parity import Steered, StopFeedback
from pmlink.schemes.posterior import Burst, Paper
from pmlink.schemes.robust import Robust
from protocol import limits

SCHEMES: dict[str, BatchScheme] = {
    "paper": Paper(),
    "burst": Burst(),
    "steered": Steered(),
    "stop-feedback": StopFeedback(),
    "robust": Robust(),
}


def scheme_named(name: str) -> BatchScheme:
    return SCHEMES[limits.check_choice("--scheme", name, SCHEMES)]


__all__ = ["SCHEMES", "BatchScheme", "scheme_named"]
