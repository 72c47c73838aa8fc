"""The scheme whose ε holds on any channel, and with wrong feedback."""

from collections.abc import Sequence
from dataclasses import asdict
from types import MappingProxyType

import numpy as np

from channel.models.base import Channel
from channel.models.built_in import Awgn
from pmlink.schemes.batch_scheme import BatchScheme
from pmlink.schemes.parity import Steered
from pmlink.settings import CodeSettings
from pmlink.theory.constants import ChannelConstants
from protocol.footprint import Footprint
from protocol.link import ReturnLink
from protocol.robust.parameters import RobustParameters
from protocol.terms import Terms
from receiver.quantizer.quantizer import Quantizer
from receiver.robust import RobustReceiver
from transmitter.robust import RobustSender


class Robust(BatchScheme):
    """`steered`, with a seal on each message, a learnt channel and a sender with no state."""

    framed = True
    sealed = True
    options = MappingProxyType({**Steered.options, "feedback_flips": 0.0})
    budget_settings = (
        *({"haste": haste} for haste in (0, 1, 3)),
        *({"haste": haste, "steering_bits": bits} for haste, bits in ((4, 3), (8, 1), (1, 0))),
    )

    def parameters(
        self, settings: CodeSettings, channel: ChannelConstants, link: ReturnLink
    ) -> dict[str, int]:
        assert settings.haste is not None and settings.steering_bits is not None
        tuned = RobustParameters.tuned(
            settings.message_bits,
            settings.epsilon,
            channel.capacity,
            settings.haste,
            settings.steering_bits,
            link.feedback_flips,
        )
        return asdict(tuned)

    def sender(self, terms: Terms, channel: Channel | None = None) -> RobustSender:
        return RobustSender(terms)

    def receiver(
        self, terms: Terms, channel: Channel, quantizer: Quantizer | None
    ) -> RobustReceiver:
        law = channel.law
        mean_llr = law.mean(np.abs(law.values))
        # With Gaussian noise an LLR is a multiple of its sample, so the scale can be left open.
        llrs = None if isinstance(channel, Awgn) else channel.llrs
        return RobustReceiver(terms, mean_llr, llrs)

    def footprint(self, terms: Terms, probabilities: Sequence[float]) -> Footprint:
        parameters = RobustParameters.of(terms)
        uses = min(parameters.mean_uses, terms.limit)
        fixed_bytes = 2048 + 32 * terms.message_bits
        return Footprint(terms.message_bits, uses, 100 / parameters.repeat, fixed_bytes)

    def seconds(self, terms: Terms, uses: float) -> float:
        bits = terms.message_bits
        return 5e-4 + 1.5e-6 * bits * bits.bit_length() + 1e-7 * uses

    def expected_uses(self, terms: Terms, fewest: float) -> float:
        return max(RobustParameters.of(terms).mean_uses, fewest)
