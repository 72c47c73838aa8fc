"""The handshake: checking the offer of rx, making the plan of tx, and choosing the wire."""

import json
from typing import Any

from protocol import limits
from protocol.errors import PeerError, UsageError, printable
from protocol.link import LinkCosts
from protocol.posterior.lanes import code_of
from protocol.posterior.lattice import Lattice
from protocol.posterior.paper.footprint import paper_footprint
from protocol.terms import LATTICE_KEYS, Terms, fields_of, terms_from
from protocol.wire.frames import FRAMED_WIRE, OWN_WIRE, STREAM_WIRE, WIRE, Offer, Plan, Welcome

EXACT, UNDERSTATED, ASSUMED = FITS = "exact", "understated", "assumed"
_DESIGNS = ("paper", "free", "rounded", "none")


def offered_lattice(offer: Offer) -> Lattice:
    """The lattice of an offer, or a UsageError if the offer makes no sense.

    >>> offered_lattice(Offer([-1, 1], "9/1", [0.1, 0.9], "none", "exact")).levels
    2
    """
    lattice = Lattice(offer.labels, offer.base)
    limits.check_choice("the fit", offer.fit, FITS)
    limits.check_choice("the design", offer.design, _DESIGNS)
    limits.VARIANCE.check_optional("the assumed variance", offer.assume_awgn)
    if list(lattice.labels) != offer.labels or len(offer.probabilities) != lattice.levels:
        raise UsageError("the labels must ascend, each with one probability")
    if not (all(p >= 0 for p in offer.probabilities) and abs(sum(offer.probabilities) - 1) < 1e-6):
        raise UsageError("the probabilities of the labels must add up to 1")
    if not lattice.conclusive and lattice.labels[-1] * lattice.delta > limits.OFFERED_LLR:
        raise UsageError(f"a label may stand for an LLR of at most {limits.OFFERED_LLR:g}")
    if not lattice.capacity(offer.probabilities) > 0:
        raise UsageError("the labels must carry some information")
    return lattice


def check_feedback_fits(lattice: Lattice, width: int | None) -> None:
    """Refuse a lattice whose index is too wide for a return link of `width` bits a use."""
    if width is not None and lattice.index_bits > width:
        raise UsageError(
            f"{lattice.levels} levels need {lattice.index_bits} feedback bits a channel use, "
            f"but --feedback-bits is {width}"
        )


def plan_of(
    terms: Terms, link: LinkCosts, lanes: int, messages: int | None, *, file: bool, stream: bool
) -> Plan:
    """The plan for a run, on the lowest wire that can carry it, so that earlier releases may join.

    The lattice is not in it, since the Offer has that.
    """
    fields: dict[str, Any] = {k: v for k, v in fields_of(terms).items() if k not in LATTICE_KEYS}
    fields |= {"parameters": terms.parameters or None, "quantized": terms.lattice is not None}
    plan = Plan(**fields, lanes=lanes, messages=messages, file=file, stream=stream)
    if terms.is_own:
        return plan._replace(wire=OWN_WIRE, scheme_settings=json.dumps(terms.scheme_settings))
    if terms.framed:
        return plan._replace(wire=FRAMED_WIRE)
    is_plain = not (link.adds_bits or link.adds_symbols or _needs_second_wire(plan))
    return plan if is_plain else plan._replace(wire=2)


def planned_terms(offer: Offer, plan: Plan) -> Terms:
    """The inverse of `plan_of`, checked as far as can be done without knowing the scheme."""
    limits.Range(1, WIRE, whole=True).check("wire", plan.wire)
    if plan.wire == 1 and _needs_second_wire(plan):
        raise UsageError("a scheme, its parameters or a deadline need wire 2")
    if plan.stream and (plan.file or plan.deadline):
        raise UsageError("a stream goes with no file and no deadline")
    limits.LANES.check("lanes", plan.lanes)
    limits.MESSAGES.check_optional("messages", plan.messages)
    lattice = {key: getattr(offer, key) for key in LATTICE_KEYS if plan.quantized}
    if (plan.scheme_source is not None) != (plan.wire == OWN_WIRE):
        raise UsageError(f"a scheme's source goes with wire {OWN_WIRE}, and with no other")
    try:
        settings = {"scheme_settings": json.loads(plan.scheme_settings or "null")}
    except (ValueError, RecursionError):
        raise UsageError("the scheme's settings must be JSON") from None
    return terms_from(plan._asdict() | lattice | settings, framed=plan.wire >= FRAMED_WIRE)


def _needs_second_wire(plan: Plan) -> bool:
    added = "scheme", "parameters", "quantized", "deadline"
    return any(getattr(plan, name) != Plan._field_defaults[name] for name in added)


def check_plan_fits(terms: Terms, offer: Offer, plan: Plan, link: LinkCosts) -> None:
    """The channel's check of a plan. Wire 1 also promises to refuse one that rx could not hold."""
    if plan.wire == 1:
        paper_footprint(code_of(terms), offer.probabilities).check(plan.lanes)
        if link.is_lossy or link.burst_loss:
            raise UsageError("a plan for wire 1, on a link that loses packets or bursts")
    if link.feedback_flips and not terms.framed:
        raise UsageError(f"a plan for wire {plan.wire}, on a link that flips bits")


def check_peer_knows_plan(plan: Plan, peer: str, wire: int) -> None:
    """Refuse a peer whose highest `wire` is too low for what tx has chosen."""
    if plan.stream and wire < STREAM_WIRE:
        raise _outdated(peer, "--stream-out" if peer == "rx" else "--stream-in")
    if wire < plan.wire:
        only_deadline = plan.deadline and not plan.parameters
        raise _outdated(peer, "--deadline" if only_deadline else f"--scheme {plan.scheme}")


def check_peer_knows_link(welcome: Welcome, link: LinkCosts, peer: str, wire: int) -> None:
    """Refuse a client that would take no notice of a part of the Welcome, and so report wrongly."""
    needs = [
        (2, "--feedback-loss or --feedback-overhead", link.adds_bits),
        (3, "--feedback-flips", link.feedback_flips),
        (3, "--tracking", welcome.tracking),
        *((3, limits.flag(name), True) for name in welcome.channel_options or ()),
        *((4, limits.flag(name), True) for name in welcome.link_options or ()),
    ]
    for lowest_wire, options, is_set in needs:
        if is_set and wire < lowest_wire:
            raise _outdated(peer, options)


def _outdated(peer: str, wanted: str) -> PeerError:
    return PeerError(
        f"{peer} is of an earlier release, which has no {printable(wanted, 40)}: upgrade it"
    )
