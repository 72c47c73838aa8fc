"""Makes a user's scheme, whose ends serve one message each, a scheme like ours."""

import dataclasses
import json
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from types import MappingProxyType
from typing import Any

from channel.models.additive import takes_real_symbols
from channel.models.base import Channel
from pmlink.schemes.batch_scheme import BatchScheme
from pmlink.schemes.own.carrying import Parcel
from pmlink.schemes.own.fingerprint import Fingerprint, digest, file_of
from pmlink.schemes.own.interface import Scheme, Setup
from pmlink.schemes.own.loading import CLASSIC
from pmlink.schemes.own.settings import settings_of
from protocol.errors import UsageError
from protocol.footprint import Footprint
from protocol.limits import refuse
from protocol.link import ReturnLink
from protocol.posterior.code import DEFAULT_MAX_USES
from protocol.referee import Rules, raised_by_user
from protocol.terms import Terms
from receiver.own import OwnReceiver
from receiver.quantizer.quantizer import Quantizer
from transmitter.own import OwnSender

SHIPPED = "pmlink"
"""The source of a scheme that pmlink ships. Its results stay, however its code is edited."""

_LONGEST_NAME = 64
_FIRST_CHUNK = 4
_LONGEST_CHUNK = 256  # all its messages then start together, and share their pages of noise
_CHUNK_SECONDS = 0.25


class OwnScheme(BatchScheme):
    """The adapter for one `scheme`, with its `name` and its `settings` as plain values.

    `source` is a hash of its files, which the two ends of a link compare. `version` also covers the
    code in memory, and tells results apart. `words` are the options that named it, if any did.
    """

    options = MappingProxyType({"feedback_flips": 0.0})
    budget_settings = ({},)
    framed = True
    is_own = True

    def __init__(self, scheme: Scheme, words: Sequence[str] = ()) -> None:
        _check_class(scheme)
        self.name, self.settings, self.words = scheme.name, settings_of(scheme), tuple(words)
        vars(self)["scheme"], kind = scheme, type(scheme)
        if f"{kind.__module__}:{kind.__qualname__}" in CLASSIC.values():
            self._modules, self.source, self.version = set[str](), SHIPPED, SHIPPED
            return
        found = Fingerprint(kind, kind.__module__)
        self._modules = found.modules
        self.source = (file_of(kind.__module__) and found.text()) or found.code
        # A script may change what it sweeps, and still have the same scheme.
        self.version = digest([found.code, found.text(but="__main__")])

    def __str__(self) -> str:
        given = [f"{name}={value}" for name, value in self.settings.items() if value is not None]
        return f"{self.name}({' '.join(given)})" if given else self.name

    def __eq__(self, other: object) -> bool:
        return isinstance(other, OwnScheme) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)

    def __getstate__(self) -> dict[str, Any]:
        """The copy opens its parcel when it first needs the scheme, and a relay never does."""
        return {k: v for k, v in vars(self).items() if k != "scheme"} | {"_parcel": self._parcel}

    @cached_property
    def scheme(self) -> Scheme:
        return self._parcel.opened()

    @cached_property
    def _parcel(self) -> Parcel:
        return Parcel.of(self.scheme, self._modules)

    @property
    def _identity(self) -> tuple[str, str, str]:
        return self.name, self.version, json.dumps(self.settings)

    def completed(
        self, terms: Terms, channel: Channel, assumed: Channel, link: ReturnLink
    ) -> Terms:
        scheme = self.scheme
        try:
            if callable(scheme.check):  # or it is a setting of that name
                scheme.check(_setups(terms, assumed)(0))
        except Exception as error:
            raise raised_by_user(f"the scheme {self.name}", error) from error
        flips = link.feedback_flips > 0
        has_default_limit = terms.max_uses == DEFAULT_MAX_USES and not terms.deadline
        must_stop = has_default_limit and channel.is_memoryless and not flips
        rules = Rules(*map(int, (takes_real_symbols(channel), flips, must_stop)))
        return dataclasses.replace(
            terms,
            parameters=rules._asdict(),
            scheme_settings=self.settings,
            scheme_source=self.source,
        )

    def sender(self, terms: Terms, channel: Channel | None = None) -> OwnSender:
        assert channel
        scheme, setup = self.scheme, _setups(terms, channel)
        return OwnSender(terms, lambda number, message: scheme.sender(message, setup(number)))

    def receiver(self, terms: Terms, channel: Channel, quantizer: Quantizer | None) -> OwnReceiver:
        scheme, setup = self.scheme, _setups(terms, channel)
        return OwnReceiver(terms, lambda number: scheme.receiver(setup(number)))

    def footprint(self, terms: Terms, probabilities: Sequence[float]) -> Footprint:
        """A guess: what its ends hold is their own affair."""
        return Footprint(terms.message_bits, 2 * terms.message_bits, 16, 4096)

    def seconds(self, terms: Terms, uses: float) -> float:
        """A guess, too. `chunk_size` does not rest on it."""
        return 1e-5 * uses

    def chunk_size(self, terms: Terms, uses: float, measured: float | None) -> int:
        """Nothing tells its cost but the clock, so the first chunks are small."""
        fitting = _FIRST_CHUNK if measured is None else _CHUNK_SECONDS / max(measured, 1e-9)
        return 1 << int(min(max(fitting, 1), _LONGEST_CHUNK)).bit_length() - 1


def _setups(terms: Terms, channel: Channel) -> Callable[[int], Setup]:
    """Makes a new Setup for a message's number."""
    return partial(Setup, channel, terms.message_bits, float(terms.epsilon), terms.limit)


def _check_class(scheme: Scheme) -> None:
    name, kind = scheme.name, type(scheme)
    if not (isinstance(name, str) and name.isprintable() and 0 < len(name) <= _LONGEST_NAME):
        raise refuse("a scheme's name", f"1 to {_LONGEST_NAME} printable characters", name)
    for member, arguments in {"sender": "message, setup", "receiver": "setup"}.items():
        if getattr(getattr(scheme, member), "__isabstractmethod__", False):
            raise UsageError(f"the scheme {name} lacks the method {member}(self, {arguments})")
    # What __init__ keeps could differ between two runs, and nothing would record it.
    if not dataclasses.is_dataclass(kind) and getattr(scheme, "__dict__", None):
        raise UsageError(
            f"the scheme {name} must keep its settings as the fields of a dataclass: "
            "write @dataclass(frozen=True) above its class"
        )
