"""Each option is declared once. These tests hold all that follows against the declarations."""

import inspect
from dataclasses import dataclass, fields, replace
from functools import cache

import numpy as np
import pytest

import pmlink
from channel.models.built_in import ChannelOptions
from pmlink import Bsc, Rayleigh
from pmlink.api import functions
from pmlink.api.transceiver import transceiver
from pmlink.cli.panels import OPTIONS
from pmlink.runs.simulation.experiment import plan_experiment
from pmlink.schemes import SCHEMES
from pmlink.schemes.particular_options import PARTICULAR
from pmlink.settings import CodeSettings, Effort, MediumSettings, RecordSettings, Traffic
from protocol.declarations import Options, declared, option
from protocol.limits import Range
from protocol.link import ReturnLink, TimedLink
from receiver.settings import QuantizerSettings
from tests.support.schemes import counts

# For each function: the groups that it takes whole, and the call that it hands them to.
TAKERS = {
    pmlink.simulate: (
        [CodeSettings, QuantizerSettings, ReturnLink, Effort],
        functions,
        "plan_experiment",
    ),
    pmlink.link: (
        [CodeSettings, QuantizerSettings, TimedLink, Traffic, MediumSettings, RecordSettings],
        functions,
        "LinkTest",
    ),
    pmlink.Transceiver: ([CodeSettings, QuantizerSettings], transceiver, "plan_both_ends"),
}
NOT_BY_HAND = {"stop_at_zero"}  # it needs a random bit that both ends share
GIVEN = {
    "scheme": "burst",
    "zmq_send": "tcp://127.0.0.1:1",
    "zmq_receive": "tcp://127.0.0.1:2",
    "max_uses": 999,
    "deadline": 999,
    "epsilon": 0.125,
    "source_bias": 0.25,
    "assume_awgn": 0.5,
}


def another_value(name):
    allowed = OPTIONS[name].allowed
    if name in GIVEN or (allowed is None and OPTIONS[name].metavar):
        return GIVEN.get(name, "name")
    if isinstance(allowed, Range):
        return 3 if allowed.whole else min(allowed.high / 2, 1.5)
    return True if allowed is None else list(allowed)[-1]


def options_of(function):
    found = {each.name: each.default for group in TAKERS[function][0] for each in fields(group)}
    left_out = NOT_BY_HAND if function is pmlink.Transceiver else ()
    return {name: default for name, default in found.items() if name not in left_out}


@pytest.mark.parametrize("function", TAKERS)
def test_a_signature_has_every_option_with_its_declared_default(function):
    keywords = inspect.signature(function).parameters
    defaults = {name: keywords[name].default for name in options_of(function) if name in keywords}
    assert defaults == options_of(function)
    assert keywords.keys() - OPTIONS.keys() <= {"channel", "llrs"}


@pytest.mark.parametrize("function", TAKERS)
def test_every_keyword_reaches_its_group(function, monkeypatch):
    def stop(*arguments, **_):
        raise LookupError(arguments)

    monkeypatch.setattr(*TAKERS[function][1:], stop)
    given = {name: another_value(name) for name in options_of(function)}
    with pytest.raises(LookupError) as stopped:
        function(Bsc(0.1), **given)
    groups = [each for each in stopped.value.args[0] if isinstance(each, Options)]
    arrived = {name: value for group in groups for name, value in vars(group).items()}
    assert {name: str(arrived[name]) for name in given} == {
        name: "1/8" if name == "epsilon" else str(value) for name, value in given.items()
    }


RESULT_GROUPS = CodeSettings, QuantizerSettings, ReturnLink, ChannelOptions


@pytest.mark.parametrize("name", [name for group in RESULT_GROUPS for name in declared(group)])
def test_every_option_that_the_simulator_takes_is_hashed_and_stored(name, tmp_path):
    owners = [title for title, scheme in SCHEMES.items() if name in scheme.options]
    base = {"message_bits": 4, "epsilon": 0.2, "messages": 2, "seed": 1, "out": tmp_path / "r.csv"}
    base |= {"scheme": owners[0] if name in PARTICULAR else "paper"}
    base |= {"levels": 7} if name != "feedback_bits" and base["scheme"] == "paper" else {}
    change = {name: another_value(name)}
    base |= {"message_bits": 200} if name == "stop_at_zero" else {}  # or none is worth skipping
    pmlink.simulate(Rayleigh(0.5), **base)
    if name in declared(ChannelOptions):
        report = pmlink.simulate(Rayleigh(0.5, **change), **base)
    else:
        report = pmlink.simulate(Rayleigh(0.5), **base | change)
    assert report.resumed_messages == 0
    stored = pmlink.read_results(base["out"])
    assert len({point.task for point in stored}) == 2
    key = "levels" if name == "feedback_bits" else name
    assert sum(getattr(point, key) == getattr(report, key) for point in stored) == 1


# A setting at which an option acts, if it does not at the usual one.
ACTS_AT = {
    "stop_at_zero": {"message_bits": 200, "epsilon": 0.3},
    "max_uses": {"message_bits": 8, "change": 22},
    "deadline": {"change": 30},
    "rule": {"change": "sead"},
    "message_bits": {"change": 17},
    "assume_awgn": {"change": 2.0},
    "design": {"levels": 9},
}


@cache
def fading(options):
    return Rayleigh(0.5, **dict(options))


@cache
def counts_at(of_the_channel, **options):
    return counts(pmlink.simulate(fading(of_the_channel), messages=20, seed=1, **options))


@pytest.mark.filterwarnings("ignore::pmlink.MismatchWarning")
@pytest.mark.parametrize(
    ("name", "scheme"),
    [
        (name, title)
        for group in RESULT_GROUPS
        for name in declared(group)
        for title, scheme in SCHEMES.items()
        if (name in scheme.options if name in PARTICULAR else name != "scheme")
    ],
)
def test_every_option_that_claims_to_change_results_does_so(name, scheme):
    setting = {"message_bits": 16, "change": another_value(name)} | ACTS_AT.get(name, {})
    change = {name: setting.pop("change")}
    if scheme in ("paper", "burst") and name not in ("feedback_bits", "design"):
        setting["levels"] = 7  # it is quick to design

    def run(**options):
        own = {key: options.pop(key) for key in declared(ChannelOptions) if key in options}
        options = setting | options
        return counts_at(tuple(own.items()), scheme=scheme, **options)

    assert run(**change) != run()


def test_an_unknown_keyword_is_a_type_error():
    for function in TAKERS:
        with pytest.raises(TypeError, match="unexpected keyword argument 'hast'"):
            function(Bsc(0.1), hast=3)


def test_an_option_that_results_could_not_store_is_an_error_at_once():
    @dataclass(frozen=True)
    class Wider(CodeSettings):
        colour: int = option(0, "Not in Point.", "N", Range(0, 9, whole=True))

    with pytest.raises(TypeError, match="colour"):
        plan_experiment(Bsc(0.1), Wider(colour=1), QuantizerSettings(), Effort())


@pytest.mark.parametrize("value", ["False", "false", "", 2, 0.5, [], [True]])
def test_a_switch_takes_only_a_truth_value(value):
    with pytest.raises(pmlink.UsageError, match="stop_at_zero must be True or False"):
        pmlink.simulate(Bsc(0.1), stop_at_zero=value)
    with pytest.raises(pmlink.UsageError, match="insecure must be True or False"):
        pmlink.link(Bsc(0.1), insecure=value)


@pytest.mark.parametrize("value", [True, 1, np.True_, np.array(True)])
def test_any_kind_of_truth_value_will_do(value):
    assert replace(CodeSettings(), stop_at_zero=value).stop_at_zero is True
