"""The options of a link in a Welcome frame: by a field of their own, or else in `link_options`."""

from typing import Any

from protocol.declarations import changed, declared
from protocol.errors import UsageError, printable
from protocol.limits import flag
from protocol.link import TimedLink
from protocol.wire.frames import Welcome

_WITH_A_FIELD = [name for name in declared(TimedLink) if name in Welcome._fields]


def with_link(welcome: Welcome, link: TimedLink) -> Welcome:
    """The Welcome, telling of this link.

    >>> link_of(with_link(Welcome("bsc", 0.1), TimedLink(burst_overhead=8))).burst_overhead
    8
    """
    others = {name: value for name, value in changed(link).items() if name not in _WITH_A_FIELD}
    own = {name: getattr(link, name) for name in _WITH_A_FIELD}
    return welcome._replace(**own, link_options=others or None)


def link_of(welcome: Welcome) -> TimedLink:
    """The inverse of `with_link`. A value beyond its limits is refused."""
    others: dict[str, Any] = welcome.link_options or {}
    for name in others.keys() - (declared(TimedLink).keys() - _WITH_A_FIELD):
        raise UsageError(f"its link has {flag(printable(name, 40))}, which needs a later release")
    return TimedLink(**{name: getattr(welcome, name) for name in _WITH_A_FIELD} | others)
