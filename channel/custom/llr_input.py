"""A channel behind a demodulator, which hands over log-likelihood ratios in place of samples."""

from typing import Any

from channel.custom.formula import StandIn, dependable
from channel.models.base import Channel, FixedChannel, UniformStreams
from channel.models.law import LlrLaw
from protocol.arrays import Floats


class LlrInput(StandIn):
    """The channel `plain`, with each sample y replaced by its LLR, log P(y | +1)/P(y | −1).

    A receiver that assumes it takes its input as LLRs. The channel only says what to expect.

    >>> from channel.models.built_in import Awgn
    >>> LlrInput(Awgn(0.5)).name, LlrInput(Awgn(0.5)).llrs([1.0, -0.25])
    ('awgn', array([ 1.  , -0.25]))
    """

    def __init__(self, plain: Channel) -> None:
        self.plain: FixedChannel = plain.plain if isinstance(plain, LlrInput) else dependable(plain)

    @property
    def options(self) -> dict[str, Any]:
        return self.plain.options

    @property
    def is_memoryless(self) -> bool:
        return self.plain.is_memoryless

    @property
    def law(self) -> LlrLaw:
        return self.plain.law

    def sample(self, uniform: Floats) -> Floats:
        return self.plain.llrs(self.plain.sample(uniform))

    def sample_uses(self, uniforms: UniformStreams, uses: range) -> Floats:
        return self.plain.llrs(self.plain.sample_uses(uniforms, uses))
