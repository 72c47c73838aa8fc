"""What holds for every scheme, through the roles in memory, the simulator and the commands."""

import json
import math
import random
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pmlink import Awgn, Bec, Bsc, Laplace, PmlinkError, Rayleigh, UsageError, simulate
from protocol import limits
from tests.support.memory_link import MemoryLink, results_of, run_in_memory
from tests.support.peers import FEEDBACK, frames_in
from tests.support.reference import assert_errors_consistent, timeless
from tests.support.schemes import ALL, BESIDE_PAPER, UNSEALED, counts
from tests.support.tampering import PORTS, mutated, on_write


@pytest.mark.slow
@pytest.mark.parametrize("lanes", [1, 7, 64])
@pytest.mark.parametrize(
    ("scheme", "setting"),
    [
        *((scheme, {"epsilon": Fraction(1, 10)}) for scheme in BESIDE_PAPER),
        *((scheme, {"max_uses": 48}) for scheme in BESIDE_PAPER),
        *((scheme, {"deadline": 40}) for scheme in ALL),
        ("burst", {"source_bias": 0.05, "haste": 3}),
        ("burst", {"epsilon": Fraction(1, 5), "stop_at_zero": True}),
        ("steered", {"steering_bits": 0}),
        ("robust", {"max_uses": 70}),
        ("robust", {"deadline": 60}),
    ],
)
def test_a_link_equals_the_simulator_and_its_trace_conforms(cli, tmp_path, lanes, scheme, setting):
    setting = {"scheme": scheme, "message_bits": 20, "messages": 30, "seed": 1, **setting}
    linked = run_in_memory(lanes=lanes, trace=tmp_path / "link", **setting).report()
    simulated = simulate(Awgn(1.0), trace=tmp_path / "simulated", **setting)
    assert (tmp_path / "link").read_text() == (tmp_path / "simulated").read_text()
    assert counts(linked) == counts(simulated)
    [verdict] = cli("replay link --json").results
    assert (verdict["conforms"], verdict["messages"], verdict["errors"]) == (
        True,
        30,
        linked.errors,
    )


@pytest.mark.parametrize("scheme", BESIDE_PAPER)
def test_lanes_that_do_not_fit_a_frame_take_turns(monkeypatch, scheme):
    setting = {"scheme": scheme, "message_bits": 20, "messages": 12}
    expected = counts(run_in_memory(**setting).report())
    monkeypatch.setattr(limits, "SYMBOLS_PER_ROUND", 100)
    assert counts(run_in_memory(**setting).report()) == expected


@pytest.mark.parametrize("scheme", BESIDE_PAPER)
@pytest.mark.parametrize(
    "channel",
    [Bec(0), Bec(0.4), Bsc(0), Bsc(0.02), Laplace(1), Rayleigh(1), Awgn(20), Awgn(5e-11)],
    ids=str,
)
def test_every_channel_works(scheme, channel):
    for bits, epsilon in [(1, 1e-30), (24, 0.01)]:
        levels = 7 if scheme == "burst" else None
        report = simulate(channel, bits, epsilon, scheme=scheme, levels=levels, messages=40, seed=1)
        assert_errors_consistent(vars(report))
        assert report.posterior_error <= epsilon
        assert report.mean_uses + 4 * report.mean_uses_se >= report.converse


@pytest.mark.parametrize(
    ("channel", "bits", "epsilon", "uses", "rounds"),
    [
        (Awgn(1), 16, 1e-3, 36.4, 8.8),
        (Awgn(1), 64, 1e-3, 136.3, 11.3),
        (Awgn(1), 64, 1e-9, 144.8, 12.2),
        (Bsc(0.11), 64, 1e-3, 134.4, 10.9),
    ],
)
def test_bursts_agree_with_an_independent_program(channel, bits, epsilon, uses, rounds):
    report = simulate(channel, bits, epsilon, scheme="burst", messages=8000, seed=1)
    assert abs(report.mean_uses - uses) < 4 * report.mean_uses_se + 0.05
    assert (
        abs(report.mean_rounds - rounds) < 4 * 6 / math.sqrt(8000) + 0.05
    )  # they deviate by under 6


@pytest.mark.slow
def test_the_errors_of_bursts_agree_with_posterior_error():
    report = simulate(Awgn(1), 8, 0.1, scheme="burst", messages=30_000, seed=1)
    assert report.posterior_error <= 0.1
    assert abs(report.error_rate - report.posterior_error) < 4 * math.sqrt(
        report.error_rate / 30_000
    )


@pytest.mark.parametrize("scheme", ALL)
def test_a_right_guess_at_the_deadline_is_right(scheme):
    report = simulate(Awgn(1), 6, scheme=scheme, deadline=8, messages=1500, seed=1)
    assert (report.longest_uses, report.truncated) == (8, 0)
    if scheme in UNSEALED:  # a learnt channel gives only an estimate
        assert abs(report.error_rate - report.posterior_error) < 4 * math.sqrt(0.25 / 1500)
    assert report.error_rate_high < 1 - 2**-6
    assert "converse" in report.not_applicable
    assert simulate(Bsc(0.499), scheme=scheme, deadline=1, messages=3).channel_uses == 3


@pytest.mark.parametrize("scheme", BESIDE_PAPER)
def test_a_file_arrives_and_verdicts_that_correct_it_count_as_feedback(tmp_path, scheme):
    (tmp_path / "in").write_bytes(content := random.Random(1).randbytes(200))
    link, trace = MemoryLink(Bsc(0.05), feedback_loss=0.1), tmp_path / "trace"
    with (tmp_path / "in").open("rb") as source:
        tx = link.tx(
            None,
            content=source,
            scheme=scheme,
            message_bits=12,
            epsilon=Fraction(1, 5),
            trace=trace,
        )
        link.rx(output=tmp_path / "out")
        link.run()
    assert (tmp_path / "out").read_bytes() == content
    report = tx.report()
    assert report.file_passes > 1
    assert report.feedback_bits == link.records[0].summary.feedback_bits
    records = [json.loads(line) for line in trace.read_text().splitlines()[1:]]
    sent = sum(
        len(r["feedback"]) if scheme == "burst" else len("".join(r["packets"])) + 12
        for r in records
    )
    assert sent < report.feedback_bits < 1.25 * sent


def test_what_rx_sends_beyond_the_counted_feedback():
    link = MemoryLink()
    tx, _ = link.tx(messages=200, lanes=200, scheme="steered"), link.rx()
    link.run()
    sent = b"".join(link.ports["from rx"].written)
    assert (
        sum(fields[2] for kind, *fields in frames_in(sent) if kind == FEEDBACK)
        == tx.report().feedback_bits
    )
    assert (8 * len(sent) - tx.report().feedback_bits) / 200 <= 200


@pytest.mark.parametrize(
    ("line", "option"),
    [
        ("tx --haste 2", "--haste"),
        ("tx --scheme burst --rule sed", "--rule"),
        ("tx --scheme stop-feedback --steering-bits 0", "--steering-bits"),
        ("link --awgn 1 --scheme steered --levels 7", "--levels"),
        ("link --awgn 1 --scheme steered --feedback-bits 3", "--feedback-bits"),
        ("simulate --awgn 1 --scheme steered --source-bias 0.2", "--source-bias"),
        ("simulate --awgn 1 --scheme paper,burst --steering-bits 2", "--steering-bits"),
        ("budget --awgn 1 --haste 2", "--haste"),
        ("budget --awgn 1 --scheme steered --stop-at-zero", "--stop-at-zero"),
    ],
)
def test_an_option_with_no_meaning_is_refused_by_name(cli, line, option):
    assert f"{option} has no meaning for the scheme" in cli(line, status=2).err


def test_rx_and_tx_refuse_an_option_once_they_learn_of_the_other_end():
    for link, design, option in [
        (MemoryLink(), {"levels": 7}, "--levels"),
        (MemoryLink(feedback_bits=2), {}, "--feedback-bits"),
    ]:
        ends = link.tx(scheme="steered"), link.rx(**design)
        link.run()
        assert all(f"{option} has no meaning" in str(end.role.error) for end in ends)
    with pytest.raises(
        UsageError, match=r"^scheme must be one of paper, burst, steered, stop-feedback"
    ):
        simulate(Awgn(1), scheme="bursts")


def test_a_sweep_gives_each_scheme_the_options_that_it_has(cli):
    results = cli(
        "simulate --bsc 0.1 --messages 5 --scheme paper,burst --rule sed,sead --haste 0,3 --json"
    ).results
    assert [(r["scheme"], r["rule"], r["haste"]) for r in results] == [
        ("paper", "sed", None),
        ("paper", "sead", None),
        ("burst", None, 0),
        ("burst", None, 3),
    ]


def test_no_theorem_is_claimed_and_the_check_says_so(cli):
    line = "simulate --bsc 0.1 --message-bits 8 --scheme burst --seed 1 --check"
    shown, [found] = cli(line).out, cli(f"{line} --json").results
    assert all(words in shown for words in ("converse", "round trips", "errors alone are tested"))
    assert "Theorem 1" not in shown
    assert (found["theorem1"], found["check_mean_p"], found["check_passed"]) == (None, None, True)
    cli(f"{line} --deadline 9", status=3)


@pytest.mark.parametrize("scheme", BESIDE_PAPER)
def test_workers_and_resuming_change_nothing(tmp_path, scheme):
    def run(**more):
        return simulate(
            Bsc(0.11), 12, scheme=scheme, feedback_loss=0.1, seed=3, **{"messages": 150} | more
        )

    run(messages=37, out=tmp_path / "r.csv")
    resumed = run(out=tmp_path / "r.csv", workers=3)
    assert (resumed.resumed_messages, timeless(resumed)) == (37, timeless(run(workers=1)))


@pytest.mark.slow
@pytest.mark.parametrize("scheme", ["burst", "steered"])
def test_every_flipped_bit_of_a_feedback_frame_ends_in_a_named_error(scheme):
    def run(change):
        link = MemoryLink(Bsc(0.1))
        tx, _ = link.tx(messages=4, lanes=2, message_bits=6, scheme=scheme), link.rx()
        on_write(link.ports["from rx"], 4, change)
        link.run()
        return link, tx

    link, tx = run(lambda data: [data])
    target = link.ports["from rx"].written[4]
    assert results_of(tx)[0] == 4
    for bit in range(8 * len(target)):
        _, tx = run(lambda _, bit=bit: [(int.from_bytes(target) ^ 1 << bit).to_bytes(len(target))])
        assert any(
            name in str(tx.role.error)
            for name in ("loss of step", "broke the protocol", "timed out")
        )


@pytest.mark.slow
@settings(max_examples=300)
@given(
    st.sampled_from([*BESIDE_PAPER, "chase"]),
    st.sampled_from(PORTS),
    st.integers(0, 6) | st.integers(0, 14),
    st.data(),
)
def test_any_frame_in_any_state_gives_a_result_or_our_own_error(scheme, port, number, data):
    link = MemoryLink(Bsc(0.1), feedback_loss=0.2, feedback_flips=0.02 * (scheme == "robust"))
    link.tx(messages=4, lanes=2, message_bits=6, scheme=scheme), link.rx()
    on_write(link.ports[port], number, lambda frame: [mutated(frame, data.draw)])
    link.run(until=100)
    assert all(end.error is None or isinstance(end.error, PmlinkError) for end in link.endpoints)
    assert all(end.over or not getattr(end, "run", None) for end in link.endpoints)


@pytest.mark.parametrize(
    ("change", "difference"),
    [
        (
            lambda r: {"sent": r["sent"][:3] + "+-"[r["sent"][3] == "+"] + r["sent"][4:]},
            "the code sends",
        ),
        (lambda r: {"packets": [*r["packets"][:-1], r["packets"][-1] + "0"]}, "ends after"),
        (lambda r: {"packets": r["packets"][:-1]}, "has no packet"),
        (lambda r: {"packets": [*r["packets"][:-1], ""]}, "cannot be read"),
        (lambda r: {"packets": [*r["packets"], "1"]}, "the trace goes on"),
        (lambda r: {"truncated": True}, "has decided it"),
    ],
)
def test_replay_finds_a_changed_steered_trace(cli, tmp_path, change, difference):
    simulate(Awgn(1), 16, scheme="steered", messages=1, seed=1, trace=tmp_path / "t")
    header, record = map(json.loads, (tmp_path / "t").read_text().splitlines())
    (tmp_path / "t").write_text("\n".join(map(json.dumps, [header, record | change(record)])))
    assert difference in cli("replay t --json", status=1).results[0]["difference"]
