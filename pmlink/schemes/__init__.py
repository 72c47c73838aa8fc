"""The table of schemes. Nothing outside this package asks which one is running."""

from pmlink.schemes.batch_scheme import BatchScheme
from pmlink.schemes.parity import Steered, StopFeedback
from pmlink.schemes.posterior import Burst, Paper
from pmlink.schemes.robust import Robust

SCHEMES: dict[str, BatchScheme] = {
    "paper": Paper(),
    "burst": Burst(),
    "steered": Steered(),
    "stop-feedback": StopFeedback(),
    "robust": Robust(),
}


__all__ = ["SCHEMES", "BatchScheme"]
