"""The receiver of the `steered` and `stop-feedback` schemes."""

from receiver.steering.receiver import CheckReceiver

__all__ = ["CheckReceiver"]
