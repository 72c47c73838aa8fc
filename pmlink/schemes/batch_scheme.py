"""What a scheme must supply."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

from channel.models.base import Channel
from pmlink.settings import CodeSettings
from pmlink.theory.constants import ChannelConstants
from protocol.footprint import Footprint
from protocol.halves import ReceivingHalf, SendingHalf
from protocol.kernels import kernel_name
from protocol.link import ReturnLink
from protocol.posterior.python_kernel import Lane
from protocol.terms import Terms
from receiver.quantizer.quantizer import Quantizer

_CHUNK_SIZES = (1000, 500, 200, 100, 50, 20, 10, 5, 2)
_CHUNK_SECONDS = 0.08
_PYTHON_SLOWDOWN = 40


class BatchScheme(ABC):
    """One value of --scheme: its options, how to make its two halves, and what they cost."""

    options: ClassVar[Mapping[str, Any]]
    """Of the options that not every scheme has, this one's, each with its default."""

    budget_settings: ClassVar[Sequence[Mapping[str, Any]]]
    """The settings of those options that a budget compares."""

    quantizes: ClassVar[bool] = False
    """Whether it feeds back a lattice index for every use. Its terms then have the lattice."""

    framed: ClassVar[bool] = False
    """Whether its bursts and packets travel with their lengths; see `Terms`."""

    sealed: ClassVar[bool] = False
    """Whether ε bounds its wrong deliveries on any channel."""

    has_theorem: ClassVar[bool] = False
    """Whether Theorem 1 bounds its mean length."""

    is_own: ClassVar[bool] = False
    """Whether it is written on the public interface. Nothing is then known of its lengths."""

    @property
    def bears_flips(self) -> bool:
        """Whether it may be run with feedback that arrives wrong."""
        return "feedback_flips" in self.options

    def can_use(self, terms: Terms) -> bool:
        """Whether terms from a peer or a file have its rounds in the form that it needs."""
        return (terms.framed, terms.is_own) == (self.framed, self.is_own)

    def parameters(
        self, settings: CodeSettings, channel: ChannelConstants, link: ReturnLink
    ) -> dict[str, int]:
        """The integers that both halves need. `settings` has its defaults filled in."""
        return {}

    def completed(
        self, terms: Terms, channel: Channel, assumed: Channel, link: ReturnLink
    ) -> Terms:
        """The terms with whatever else it needs in them, or a UsageError if it cannot serve."""
        return terms

    @abstractmethod
    def sender(self, terms: Terms, channel: Channel | None = None) -> SendingHalf:
        """The sending half. Only a user's scheme needs the `channel` that rx assumes."""

    @abstractmethod
    def receiver(
        self, terms: Terms, channel: Channel, quantizer: Quantizer | None
    ) -> ReceivingHalf:
        """The receiving half, for the `channel` that rx assumes."""

    @abstractmethod
    def footprint(self, terms: Terms, probabilities: Sequence[float]) -> Footprint:
        """rx's memory for one message. `probabilities` are those of the lattice's labels."""

    @abstractmethod
    def seconds(self, terms: Terms, uses: float) -> float:
        """Roughly what one message of so many uses costs the compiled kernel."""

    def chunk_size(self, terms: Terms, uses: float, measured: float | None) -> int:
        """How many messages to simulate in one piece: about a tenth of a second of work.

        This rule needs no clock, and leaves aside the seconds that a message was `measured` at.
        """
        seconds = self.seconds(terms, uses) * (1 if kernel_name() == "native" else _PYTHON_SLOWDOWN)
        return next((size for size in _CHUNK_SIZES if size * seconds <= _CHUNK_SECONDS), 1)

    def lane(self, terms: Terms, position: int | None) -> Lane | None:
        """One message's posterior in Python, if the feedback alone determines it."""
        return None

    def expected_uses(self, terms: Terms, fewest: float) -> float:
        """A forecast of the mean length, given about what the best code would take."""
        return fewest
