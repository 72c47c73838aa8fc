"""The terms of a run, and their one form as plain fields in a Plan, a trace and a recording."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, TypeVar

from protocol import limits
from protocol.errors import UsageError
from protocol.posterior.lattice import Lattice

T = TypeVar("T")

LATTICE_KEYS = ("base", "labels")
_KINDS = {
    int: "a whole number",
    str: "a string",
    list: "a list",
    bool: "true or false",
    dict: "an object",
}


@dataclass(frozen=True)
class Terms:
    """What the two halves must agree on before a run.

    A message has `message_bits` bits, and should be wrong with probability `epsilon` at most.
    `parameters` are the scheme's own; a half checks them, since they may come from a peer. Only
    the posterior schemes have a `lattice`, a `rule` or a `prior`. Only a user's scheme has
    `scheme_settings`, and a hash of its code as `scheme_source`.

    The halves of `framed` terms bear wrong feedback, so each burst and packet must travel with its
    length. Other halves stay in step, and know those lengths. Only the codecs of the wire and of
    traces need ask.
    """

    scheme: str
    message_bits: int
    epsilon: Fraction
    max_uses: int
    deadline: int | None = None
    parameters: dict[str, int] = field(default_factory=dict)
    lattice: Lattice | None = None
    rule: str | None = None
    prior: tuple[int, ...] | None = None
    framed: bool = False
    scheme_settings: dict[str, Any] | None = None
    scheme_source: str | None = None

    @property
    def is_own(self) -> bool:
        """Whether the scheme is written on the public interface, as a user's own is."""
        return self.scheme_source is not None

    @property
    def sender_decides(self) -> bool:
        """Whether the sender knows the decision, as it does when it hears every lattice index."""
        return self.lattice is not None

    @property
    def limit(self) -> int:
        """The most uses that a message may have. A burst that would pass it is cut short."""
        return min(self.max_uses, self.deadline or self.max_uses)

    @property
    def limit_fails(self) -> bool:
        """Whether a message that is undecided at the limit fails. At a deadline it is guessed."""
        return self.limit != self.deadline


def fields_of(terms: Terms) -> dict[str, Any]:
    """The terms as JSON and msgpack can hold them, with None for what a run does not have.

    Whether they are `framed` is left out, since each format says that by its version.

    >>> from fractions import Fraction
    >>> terms = Terms("steered", 64, Fraction(1, 1000), max_uses=500)
    >>> fields_of(terms)["epsilon"], terms_from(fields_of(terms), framed=False) == terms
    ('1/1000', True)
    """
    lattice = terms.lattice
    return {
        "message_bits": terms.message_bits,
        "epsilon": str(terms.epsilon),
        "base": lattice.base_text if lattice else None,
        "labels": list(lattice.labels) if lattice else None,
        "rule": terms.rule,
        "prior": list(terms.prior) if terms.prior else None,
        "scheme": terms.scheme,
        "parameters": terms.parameters,
        "max_uses": terms.max_uses,
        "deadline": terms.deadline,
        "scheme_settings": terms.scheme_settings,
        "scheme_source": terms.scheme_source,
    }


def terms_from(fields: Mapping[str, Any], *, framed: bool) -> Terms:
    """The inverse of `fields_of`, checked as far as can be done without knowing the scheme."""
    given = {key: value for key, value in fields.items() if value is not None}
    lattice = None
    if "labels" in given:
        lattice = Lattice(typed_field(given, "labels", list), typed_field(given, "base", str))
    return Terms(
        typed_field(given, "scheme", str),
        limits.MESSAGE_BITS.check("'message_bits'", typed_field(given, "message_bits", int)),
        limits.CODE_EPSILON.check("'epsilon'", typed_field(given, "epsilon", str)),
        limits.MAX_USES.check("'max_uses'", typed_field(given, "max_uses", int)),
        limits.MAX_USES.check_optional("'deadline'", given.get("deadline")),
        typed_field(given, "parameters", dict, {}),
        lattice,
        typed_field(given, "rule", str) if "rule" in given else None,
        tuple(typed_field(given, "prior", list)) if "prior" in given else None,
        framed,
        typed_field(given, "scheme_settings", dict, {}) if "scheme_source" in given else None,
        typed_field(given, "scheme_source", str) if "scheme_source" in given else None,
    )


def typed_field(fields: Mapping[str, Any], key: str, kind: type[T], default: T | None = None) -> T:
    """The field `key`, which must be of exactly this kind.

    >>> typed_field({"index": 3}, "index", int), typed_field({}, "skipped", bool, False)
    (3, False)
    """
    value = fields.get(key, default)
    if type(value) is not kind:
        raise UsageError(f"'{key}' is missing or is not {_KINDS[kind]}")
    return value
