"""Any scheme's two ends, for a program that brings its own medium."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from channel.custom.llr_input import LlrInput
from channel.models.base import Channel
from channel.noise import SeededFlips, SeededMedium
from pmlink.api.keywords import Epsilon, checked_channel, group_of, naming_keywords, taking
from pmlink.api.transceiver.batch import (
    Sent,
    mismatch_warning,
    send_all,
    users_medium,
    why_out_of_step,
)
from pmlink.api.transceiver.caution import LlrLimiter
from pmlink.api.transceiver.ends import MessageReceiver, MessageSender
from pmlink.api.transceiver.numbering import Numbering
from pmlink.api.transceiver.watch import MismatchTest
from pmlink.schemes.planning import plan_both_ends
from pmlink.settings import DEFAULT_EPSILON, CodeSettings
from protocol import limits
from protocol.arrays import Floats
from protocol.declarations import check_switch
from protocol.errors import LossOfStep, MismatchWarning, UsageError
from protocol.link import ReturnLink
from protocol.posterior.lattice import Lattice
from protocol.seeds import draw_seed
from protocol.values import checked_bits, checked_message
from receiver.settings import QuantizerSettings

# Stopping at zero needs a random bit that both ends share, and the others only change counts.
_NOT_BY_HAND = (
    "stop_at_zero",
    "feedback_loss",
    "feedback_overhead",
    "burst_loss",
    "burst_overhead",
)


class Transceiver:
    """A scheme's sender and receiver, set up for the `channel` that the receiver assumes.

    Step one message by hand with `sender` and `receiver`, or give many to `send`. The keywords are
    the commands' options. With `llrs=True` the receiver takes log-likelihood ratios in place of
    samples: log P(y | +1)/P(y | −1), so a positive one speaks for the symbol +1. By hand,
    `feedback_flips` only sizes the protection of the packets; `send` also flips their bits.

    >>> from pmlink import Bec
    >>> radio = Transceiver(Bec(0), message_bits=4, scheme="burst")
    >>> sender, receiver = radio.sender(0b1011), radio.receiver()
    >>> sender.symbols
    array([ 1., -1.,  1.,  1.])
    >>> sender.hear(receiver.hear(sender.symbols))
    >>> receiver.done, receiver.decoded
    (True, 11)
    """

    @naming_keywords
    @taking(CodeSettings, QuantizerSettings, ReturnLink, but=_NOT_BY_HAND)
    def __init__(
        self,
        channel: Channel,
        message_bits: int = 64,
        epsilon: Epsilon = DEFAULT_EPSILON,
        *,
        llrs: bool = False,
        **options: Any,
    ) -> None:
        code = group_of(CodeSettings, options, message_bits=message_bits, epsilon=epsilon)
        self.channel, self.llrs = channel, check_switch("llrs", llrs)
        self.scheme, self.message_bits = code.scheme, code.message_bits
        self._link = group_of(ReturnLink, options)
        self._design = group_of(QuantizerSettings, options)
        plain = checked_channel(channel)
        assumed = LlrInput(plain) if self.llrs else plain
        self._run_plan, self._factory = plan_both_ends(assumed, code, self._design, self._link)
        self._numbering = Numbering(is_sealed=self._run_plan.scheme.sealed)
        self._caution = None
        if isinstance(self._factory.channel, LlrInput) and self._factory.quantizer:
            self._caution = LlrLimiter(
                self._factory.quantizer, self._factory.terms, self._factory.channel
            )

    @property
    def parameters(self) -> dict[str, int]:
        """The scheme's parameters in the plan, which a sender of your own needs.

        >>> from pmlink import Awgn
        >>> Transceiver(Awgn(1.0), scheme="burst", haste=3).parameters["haste"]
        3
        """
        return dict(self._factory.terms.parameters)

    @property
    def lattice(self) -> Lattice | None:
        """The labels that `paper` and `burst` feed back. The other schemes have none."""
        return self._factory.terms.lattice

    def sender(self, message: int | bytes | ArrayLike, number: int | None = None) -> MessageSender:
        """The sending end for an int, or for bytes or bits with the most significant first.

        A scheme's parity checks may depend on the message's `number`, so give both ends the same.
        It is 0 by default. `robust` keeps ε only if each message has its own, and warns once if a
        second sender, or a second receiver, takes the default.
        """
        value = checked_message("the message", message, self.message_bits)
        return MessageSender(self._factory, self._numbering.for_end("sender", number), value)

    def receiver(self, number: int | None = None) -> MessageReceiver:
        """The receiving end for the message with this `number`."""
        number = self._numbering.for_end("receiver", number)
        return MessageReceiver(self._factory, number, self._caution)

    def send(
        self,
        bits: ArrayLike,
        medium: Callable[[Floats], ArrayLike] | None = None,
        *,
        seed: int | None = None,
        number: int | None = None,
    ) -> Sent:
        """Send each row of `bits` through `medium`, or else through the channel's own noise.

        `medium` is given a flat array of ±1, the bursts of many messages, and returns the samples.
        If they contradict the assumed channel, a `MismatchWarning` names the likely cause. `seed`
        repeats the channel's own noise and the flips of feedback.

        Row i has the number `number` + i. Without `number`, a call with a `seed` starts at 0, and
        any other counts on from the highest number that this Transceiver has used.

        >>> from pmlink import Bec
        >>> Transceiver(Bec(0), message_bits=4).send([[1, 0, 1, 1]], lambda x: x).decoded
        array([[1, 0, 1, 1]], dtype=uint8)
        """
        rows = np.atleast_2d(checked_bits("bits", bits))
        if rows.shape[1:] != (self.message_bits,):
            raise limits.refuse("bits", f"of shape (messages, {self.message_bits})", rows.shape)
        if not (medium is None or callable(medium)):
            raise limits.refuse("medium", "a function from symbols to samples", medium)
        if not (medium is None or seed is None or self._run_plan.scheme.bears_flips):
            raise UsageError("seed is for the channel's own noise; with a medium, seed that")
        run_plan, flips = self._run_plan, self._link.feedback_flips
        is_drawn, is_random = seed is None, medium is None or flips > 0
        seed = draw_seed() if seed is None else limits.SEED.check("seed", seed)
        if is_drawn or number is not None:
            first = self._numbering.take(len(rows), number)
        else:
            first = self._numbering.for_seed(seed, rows, has_medium=medium is not None)
        if is_drawn and is_random:
            self._numbering.remember(seed, first)

        forward = SeededMedium(run_plan.channel, seed) if medium is None else users_medium(medium)
        return_path, used_seed = SeededFlips(flips, seed), seed if is_random else None
        if medium is None and self._design.assume_awgn is None:  # it is the assumed channel
            return send_all(
                self._factory, rows, first, forward, return_path, run_plan.loop_lanes, used_seed
            )

        watch = MismatchTest(forward, self._factory.channel, float(run_plan.settings.epsilon))
        heard = self._caution.behind(watch) if self._caution and medium is not None else watch
        try:
            sent = send_all(
                self._factory, rows, first, heard, return_path, run_plan.loop_lanes, used_seed
            )
        except LossOfStep as error:
            error.args = (f"{error}; {why_out_of_step(watch)}",)
            raise
        text = mismatch_warning(run_plan, watch, rows, sent)
        if text:
            warnings.warn(text, MismatchWarning, stacklevel=2)
        return sent
