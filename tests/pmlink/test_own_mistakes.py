"""A newcomer's mistakes in a scheme: each gets one error, which says where it is."""

import math
import re
import traceback

import pytest

import pmlink
from pmlink import Awgn, Bsc, PmlinkError, UsageError, simulate
from pmlink.schemes.choosing import ExpectedScheme
from tests.support.memory_link import MemoryLink
from tests.support.own_schemes import MISSING, Mistaken, Repeat

HERE = "tests.support.own_schemes"
MISTAKES = [
    ("sender.symbols", MISSING, 2, "sender.symbols is missing"),
    ("sender.done", MISSING, 1, "sender.done is missing"),
    ("receiver.decoded", MISSING, 3, "receiver.decoded is missing"),
    ("sender.symbols", [0, 1, 1, 0], 2, r"sender.symbols must be -1 or \+1.*2 \* bits - 1"),
    ("sender.symbols", [0.5], 2, r"sender.symbols must be -1 or \+1 .*Gaussian.*not 0.5"),
    ("sender.symbols", [1, math.nan], 2, "sender.symbols must be .* not nan"),
    ("sender.symbols", [], 2, "sender.symbols must hold .* has none"),
    ("sender.symbols", None, 2, "sender.symbols must be real numbers, not None"),
    ("sender.symbols", [1j], 2, "sender.symbols must be real numbers"),
    ("sender.symbols", [[1, 1], [1, 1]], 2, "sender.symbols must be a flat array"),
    ("sender.done", lambda: True, 1, "sender.done is a method"),
    ("receiver.done", "yes", 1, "receiver.done must be True or False"),
    ("receiver.hear", lambda _: [2], 2, "packet that receiver.hear returns must hold only 0 and 1"),
    ("receiver.hear", lambda _: [0.3], 2, "packet that receiver.hear returns must hold only 0"),
    ("receiver.hear", lambda _: "01", 2, "packet that receiver.hear returns must be bits"),
    ("receiver.hear", lambda _: None, 2, r"receiver.hear must return .* \[\] is an empty one"),
    ("receiver.decoded", [0, 1, 1], 3, "receiver.decoded must be 4 bits"),
    ("receiver.decoded", 16, 3, r"receiver.decoded must be .* 2\^4 - 1, not 16"),
    ("receiver.posterior_error", 2, 3, "receiver.posterior_error must be a probability"),
    ("sender.done", False, 3, "receiver.done is true.*the sender went on"),
    ("sender.done", True, 1, "receiver.done is false.*the receiver went on"),
    ("receiver.hear", lambda _: 1 / 0, 2, "receiver.hear raised ZeroDivisionError"),
]


@pytest.mark.parametrize(("member", "value", "round_", "complaint"), MISTAKES)
def test_a_mistake_is_named_in_the_simulator_and_on_a_link(member, value, round_, complaint):
    scheme = Mistaken(member=member, value=value)
    expected = f"^the scheme Mistaken, message 2, round {round_}: (the )?{complaint}"
    with pytest.raises(PmlinkError, match=expected):
        simulate(Bsc(0.1), 4, scheme=scheme, messages=4)
    link = MemoryLink(Bsc(0.1))
    ends = link.tx(4, scheme=scheme, message_bits=4), link.rx(expected=ExpectedScheme("rx", scheme))
    link.run()
    assert any(re.search(expected, str(end.role.error)) for end in ends)
    assert all(re.search(complaint, str(end.role.error)) for end in ends)


@pytest.mark.parametrize("value", [math.nan, math.inf])
def test_a_real_symbol_must_be_finite(value):
    with pytest.raises(PmlinkError, match=f"message 2, round 2: sender.symbols .* not {value}"):
        simulate(Awgn(1.0), 4, scheme=Mistaken(member="sender.symbols", value=[value]), messages=3)


def test_ends_that_never_stop_are_an_error_unless_a_limit_is_set():
    with pytest.raises(PmlinkError, match=r"message 0, round .*sender.done never became true"):
        simulate(Bsc(0.1), 4096, scheme=Repeat(copies=10**9), messages=2)
    report = simulate(Bsc(0.1), 4, scheme=Repeat(copies=10**9), max_uses=40, messages=2)
    assert report.truncated == 2


def test_an_exception_shows_its_own_traceback():
    scheme = Mistaken(member="receiver.hear", value=lambda _: {}["lost key"])
    with pytest.raises(PmlinkError) as failed:
        simulate(Bsc(0.1), 4, scheme=scheme, messages=4)
    assert isinstance(failed.value.__cause__, KeyError)
    assert '{}["lost key"]' in "".join(traceback.format_exception_only(failed.value))


def test_a_class_that_is_not_whole_is_refused():
    class Half(pmlink.Scheme):
        def sender(self, message, setup): ...

    class Forgetful(Half):
        def receiver(self, setup): ...

    class Stateful(Forgetful):
        def __init__(self):
            self.gain = 2

    class Impostor(Repeat):
        name = "paper"

    for scheme, complaint in [
        (Half(), r"Half lacks the method receiver\(self, setup\)"),
        (Forgetful(), r"message 0, round 1: receiver\(\) returned None"),
        (Stateful(), "Stateful must keep its settings as the fields of a dataclass"),
        (Impostor(), "cannot be called paper"),
        (object(), "must be a name, or a subclass of pmlink.Scheme"),
    ]:
        with pytest.raises(PmlinkError, match=complaint):
            simulate(Bsc(0.1), scheme=scheme)


def test_an_option_that_it_lacks_is_refused():
    with pytest.raises(UsageError, match="haste has no meaning for the scheme Repeat"):
        simulate(Bsc(0.1), scheme=Repeat(), haste=2)


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        (f"--scheme {HERE}:Repeat --set copys=2", "no setting 'copys': Repeat has copies, gain"),
        (f"--scheme {HERE}:Repeat --set copies=1.5", "copies of Repeat must be a whole number"),
        (f"--scheme {HERE}:Repeat --set copies", "--set must be NAME=VALUE"),
        ("--set copies=2", "--set copies has no meaning for the scheme paper"),
        (f"--scheme {HERE}:Rpeat", "there is no Rpeat; .* has Repeat, Wrapped, Mistaken"),
        (f"--scheme {HERE}:Adder", "Adder must be a subclass of pmlink.Scheme"),
        ("--scheme absent.py:Mine", "cannot read absent.py"),
        ("--scheme absent:Mine", "there is no module absent"),
        ("--scheme Mine", "must be one of paper, .*chase, .*FILE.py:Class"),
    ],
)
@pytest.mark.parametrize("command", ["simulate", "link"])
def test_bad_options_are_refused(cli, command, options, complaint):
    assert re.search(complaint, cli(f"{command} --bsc 0.1 {options}", status=2).err)


def test_a_file_that_cannot_be_run_shows_why(cli, tmp_path):
    (tmp_path / "mine.py").write_text("import pmlink\nimport absent_library\n")
    said = cli("simulate --bsc 0.1 --scheme mine.py:Mine", status=1).err
    assert 'mine.py", line 2' in said and "No module named 'absent_library'" in said
