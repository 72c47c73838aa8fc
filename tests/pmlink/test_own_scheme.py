"""A user's scheme runs wherever ours do, with the same noise and the same counting."""

import math
import random
from dataclasses import dataclass

import numpy as np
import pytest
from scipy.stats import norm

import pmlink
from pmlink import Awgn, Bec, Bsc, Laplace, MismatchWarning, Transceiver, simulate
from pmlink.schemes.choosing import ExpectedScheme
from tests.support.memory_link import MemoryLink, run_in_memory
from tests.support.own_schemes import Adder, Repeat, Repeater, Tensor, Wrapped
from tests.support.reference import timeless
from tests.support.schemes import ALL, counts

HERE = "tests.support.own_schemes"


def linked(scheme, channel=None, feedback=None, rx=None, **tx):
    expected = ExpectedScheme("rx", None if isinstance(scheme, str) else scheme)
    rx = {"expected": expected} | (rx or {})
    end = run_in_memory(channel, feedback, rx, scheme=scheme, **tx)
    assert end.role.error is None
    return end.report()


@pytest.mark.slow
@pytest.mark.parametrize(("gain", "copies"), [(1, 2), (0.5, 4)])
def test_repetition_errs_as_its_formula_says(gain, copies):
    report = simulate(Awgn(1.0), 1, scheme=Repeat(copies, gain), messages=3000, seed=1)
    truth = norm.sf(gain * math.sqrt(copies))
    assert abs(report.error_rate - truth) < 4 * math.sqrt(truth / 3000)
    assert (report.mean_uses, report.mean_rounds, report.feedback_bits) == (copies, copies, 0)
    assert (report.mean_power, report.posterior_error) == (gain**2, None)
    assert report.ebn0_db == pytest.approx(10 * math.log10(gain**2 * copies / 2), abs=1e-9)
    assert (report.scheme, report.scheme_settings) == ("Repeat", {"copies": copies, "gain": gain})


def test_a_real_symbol_gets_laplace_noise():
    report = simulate(Laplace(2.0), 1, scheme=Repeat(1, 0.7), messages=3000, seed=1)
    truth = math.exp(-0.7) / 2
    assert abs(report.error_rate - truth) < 4 * math.sqrt(truth / 3000)
    assert "the symbols are not all" in report.not_applicable["converse"]


@pytest.mark.filterwarnings("ignore::pmlink.MismatchWarning")
@pytest.mark.parametrize("lanes", [1, 7])
@pytest.mark.parametrize(
    ("scheme", "code", "link", "rx"),
    [
        (Repeat(), {}, {"feedback_loss": 0.3, "feedback_overhead": 5}, {}),
        (Repeat(gain=0.9), {"deadline": 20}, {"burst_loss": 0.3, "feedback_delay": 0.01}, {}),
        (Repeat(), {"deadline": 7}, {}, {}),
        (Repeat(), {"max_uses": 7}, {}, {}),
        ("chase", {"max_uses": 50}, {"feedback_flips": 0.05}, {}),
        ("chase", {"deadline": 50}, {"feedback_flips": 0.05, "feedback_loss": 0.2}, {}),
        ("horstein", {}, {}, {"assume_awgn": 0.8}),
        ("schalkwijk-kailath", {}, {"feedback_loss": 0.1}, {"assume_awgn": 1.1}),
    ],
)
def test_a_link_equals_the_simulator_and_its_trace_conforms(
    cli, tmp_path, lanes, scheme, code, link, rx
):
    code = code | {"message_bits": 8, "messages": 12, "seed": 1}
    report = linked(scheme, None, link, rx, lanes=lanes, trace=tmp_path / "link", **code)
    untimed = {name: value for name, value in link.items() if name != "feedback_delay"}
    simulated = simulate(Awgn(1.0), scheme=scheme, trace=tmp_path / "own", **code, **untimed, **rx)
    assert (tmp_path / "link").read_text() == (tmp_path / "own").read_text()
    assert counts(report) == counts(simulated)
    assert (report.mean_power, report.scheme_source) == (
        simulated.mean_power,
        simulated.scheme_source,
    )
    named = "" if isinstance(scheme, str) else f"--scheme {HERE}:Repeat"
    [verdict] = cli(f"replay link --json {named}").results
    assert (verdict["conforms"], verdict["errors"]) == (True, report.errors)


def test_a_burst_that_would_pass_the_limit_is_not_sent():
    guessed = simulate(Bsc(0), 8, scheme=Repeat(), deadline=23, messages=5)
    assert (guessed.lengths, guessed.errors) == ({16: 5}, 0)
    failed = simulate(Bsc(0), 8, scheme=Repeat(), max_uses=23, messages=5)
    assert (failed.lengths, failed.truncated) == ({16: 5}, 5)


def test_with_flips_a_false_stop_truncates_its_message():
    report = simulate(Awgn(1.0), 8, scheme="chase", feedback_flips=0.05, messages=300, seed=1)
    clean = simulate(Awgn(1.0), 8, scheme="chase", messages=300, seed=1)
    stopped = sum(n * (1 - 0.95 ** (uses / 8 - 1)) for uses, n in clean.lengths.items())
    assert abs(report.truncated - stopped) < 4 * math.sqrt(stopped)


@pytest.mark.parametrize(
    ("scheme", "options"),
    [
        *((scheme, options) for scheme in ALL for options in ({}, {"deadline": 24})),
        ("steered", {"max_uses": 26}),
        ("robust", {"max_uses": 45}),
        ("robust", {"feedback_flips": 0.05}),
    ],
)
def test_wrapped_ends_give_the_results_of_the_scheme_inside(scheme, options):
    run = {"message_bits": 10, "messages": 25, "seed": 1, **options}
    wrapped = simulate(Bsc(0.11), scheme=Wrapped(scheme, tuple(options.items())), **run)
    assert counts(wrapped) == counts(simulate(Bsc(0.11), scheme=scheme, **run))


@pytest.mark.parametrize("scheme", [Repeat(gain=0.9), "chase"])
def test_a_transceiver_sends_as_the_simulator_does_and_steps_by_hand(scheme):
    radio, bits = Transceiver(Awgn(0.3), 8, scheme=scheme), np.eye(8, dtype=int)
    assert (radio.send(bits, seed=1).decoded == bits).all()
    noise = np.random.default_rng(1)
    assert (radio.send(bits, lambda x: x + noise.normal(0, 0.3**0.5, len(x))).decoded == bits).all()
    sender, receiver = radio.sender(0xA5), radio.receiver()
    while not sender.done:
        sender.hear(receiver.hear(sender.symbols))
    assert (receiver.done, receiver.decoded) == (True, 0xA5)


def test_a_file_arrives(tmp_path):
    (tmp_path / "in").write_bytes(content := random.Random(1).randbytes(100))
    link = MemoryLink(Awgn(0.5), feedback_loss=0.1)
    with (tmp_path / "in").open("rb") as source:
        tx = link.tx(None, content=source, scheme=Repeat(), message_bits=16)
        link.rx(output=tmp_path / "out", expected=ExpectedScheme("rx", Repeat))
        link.run()
    assert (tmp_path / "out").read_bytes() == content and tx.report().file_passes > 1


@pytest.mark.parametrize("scheme", [Repeat(gain=0.9), "chase", "schalkwijk-kailath"])
def test_resuming_changes_nothing_and_the_file_reads_back(tmp_path, scheme):
    run = {"message_bits": 6, "scheme": scheme, "seed": 3}
    simulate(Awgn(1.0), messages=13, out=tmp_path / "r.csv", **run)
    resumed = simulate(Awgn(1.0), messages=40, out=tmp_path / "r.csv", **run)
    assert resumed.resumed_messages == 13
    assert timeless(resumed) == timeless(simulate(Awgn(1.0), messages=40, workers=1, **run))
    [stored] = pmlink.read_results(tmp_path / "r.csv")
    keys = "scheme", "scheme_settings", "scheme_source", "posterior_error", "mean_power"
    assert [getattr(stored, key) for key in keys] == [getattr(resumed, key) for key in keys]
    assert stored.ebn0_db == pytest.approx(resumed.ebn0_db)
    assert stored.version == 4


def test_both_ends_get_the_same_draws_which_follow_the_number_alone():
    draws = []

    class Drawing(Repeat):
        def sender(self, message, setup):
            draws.append((setup.number, setup.random.random()))
            return super().sender(message, setup)

        def receiver(self, setup):
            draws.append((setup.number, setup.random.random()))
            return super().receiver(setup)

    for seed in (1, 2):
        simulate(Bsc(0), 4, scheme=Drawing(), messages=3, seed=seed, workers=1)
    assert (len(draws), len(set(draws)), len({draw for _, draw in draws})) == (12, 3, 3)


def test_tensors_are_taken_and_arrays_that_are_changed_harm_nothing_else():
    shared = np.zeros(8)

    class Sender(Repeater):
        def __getattribute__(self, name):
            if name == "symbols":  # one buffer for all messages
                shared[:] = vars(self)[name]
                return shared
            return super().__getattribute__(name)

        def hear(self, packet):
            packet[:] = 7
            super().hear(packet)

    class Receiver(Adder):
        decoded = property(lambda self: Tensor(self.sum > 0))
        done = property(lambda self: Tensor(self.left <= 0))

        def hear(self, samples):
            super().hear(samples)
            samples[:] = np.nan
            return Tensor([[1.0, 0.0]])

    class Untidy(pmlink.Scheme):
        def sender(self, message, setup):
            return Sender(2 * setup.bits(message) - 1, 3)

        def receiver(self, setup):
            return Receiver(3)

    untidy, tidy = (simulate(Awgn(1), 8, scheme=s, messages=40, seed=1) for s in (Untidy, Repeat))
    assert (untidy.errors, untidy.feedback_bits) == (tidy.errors, 40 * 3 * 2) and tidy.errors


def test_more_power_than_1_is_warned_of():
    with pytest.warns(MismatchWarning, match="mean power is 1.21, above 1"):
        simulate(Awgn(1.0), 8, scheme=Repeat(gain=1.1), messages=20)


@pytest.mark.parametrize(
    ("channel", "gain"), [(Bec(0.5), 1), (Awgn(1.0), 0.9), (Laplace(1.0), 0.9)]
)
def test_ends_that_share_the_message_beat_the_converse_and_are_warned_of(channel, gain):
    leak = {}

    class Cheat(pmlink.Scheme):
        def sender(self, message, setup):
            leak[setup.number] = setup.bits(message)
            return Repeater(np.full(16, gain), 1)

        def receiver(self, setup):
            end = Adder(1)
            end.hear = lambda _: vars(end).update(sum=leak[setup.number], left=0) or []
            return end

    with pytest.warns(MismatchWarning, match="beats the converse.*shared something"):
        simulate(channel, 16, scheme=Cheat(), messages=100)


def test_symbols_of_0_and_1_get_a_remark(cli, tmp_path):
    (tmp_path / "mine.py").write_text(
        f"from {HERE} import Repeat, Repeater\n"
        "class OnOff(Repeat):\n"
        "    def sender(self, message, setup): return Repeater(setup.bits(message), 3)\n"
    )
    assert "probably a mistake" in cli("simulate --awgn 1 --scheme mine.py:OnOff --messages 9").out
    assert "mistake" not in cli("simulate --awgn 1 --scheme mine.py:Repeat --messages 9").out


def test_a_name_is_the_class_s_unless_it_is_set():
    @dataclass(frozen=True)
    class Named(Repeat):
        name = "my code"

    class Child(Named): ...

    assert (Repeat.name, Named().name, Child().name) == ("Repeat", "my code", "Child")
