import json
import math
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pmlink.files.trace import TraceReader
from pmlink.studies.replay.conformance import replay
from pmlink.studies.replay.odds import Phase, course_of, phases
from protocol.errors import FileError
from tests.support.reference import DATA, TRACES
from tests.support.strategies import JSON_VALUES

SMALL = DATA / "traces" / "bsc-0.11-k1.jsonl"
HEADER, RECORD = map(json.loads, SMALL.read_text().splitlines()[:2])


@pytest.mark.parametrize(
    "path", [*TRACES, *sorted(DATA.glob("trace-v*.jsonl"))], ids=lambda path: path.stem
)
def test_reference_and_released_traces_conform(cli, path):
    [verdict] = cli(f"replay {path} --json").results
    assert (verdict["conforms"], verdict["messages"]) == (True, path.read_text().count("\n") - 1)


@pytest.mark.parametrize(
    ("change", "use", "difference"),
    [
        ({"sent": "--+---"}, 3, "the code sends -, but the trace has +"),
        ({"decoded": "1"}, 6, "the code decodes 0"),
        ({"sent": "-----", "feedback": RECORD["feedback"][:5]}, 6, "the code goes on"),
        ({"sent": "-------", "feedback": [*RECORD["feedback"], 1]}, 7, "the trace goes on"),
        ({"sent": "-----"}, 6, "5 symbols but 6 labels"),
        ({"truncated": True}, 6, "has decided it"),
    ],
)
def test_the_first_difference_is_named(cli, tmp_path, change, use, difference):
    lines = [HEADER, RECORD, RECORD | change | {"index": 9}]
    (tmp_path / "t").write_text("\n".join(map(json.dumps, lines)))
    [verdict] = cli("replay t --json", status=1).results
    assert (verdict["messages"], verdict["index"], verdict["use"]) == (1, 9, use)
    assert difference in verdict["difference"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le"])
def test_a_trace_saved_by_an_editor(cli, tmp_path, encoding):
    (tmp_path / "t").write_bytes(SMALL.read_text().replace("\n", "\r\n\r\n").encode(encoding))
    assert cli("replay t").out == cli(f"replay {SMALL}").out


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "line 1: not a trace"),
        (json.dumps(HEADER), "has no message"),
        (json.dumps(HEADER | {"version": 99}), "trace version 99"),
        (SMALL.read_text()[:-9], "not one whole JSON object"),
        ("[" * 10**5, "not one whole JSON object"),
    ],
    ids=range(5),
)
def test_an_unreadable_trace(cli, tmp_path, text, cause):
    (tmp_path / "t").write_text(text)
    assert cause in cli("replay t", status=1).err


@pytest.mark.slow
@settings(max_examples=400)
@given(st.sampled_from([*HEADER, *RECORD, "prior", "truncated", "skipped"]), JSON_VALUES, st.text())
def test_any_trace_gives_a_verdict_or_our_own_error(key, value, tail):
    lines = [json.dumps(HEADER | {key: value}), json.dumps(RECORD | {key: value})]
    with suppress(FileError):
        verdict, _ = replay(TraceReader(lines, "t"))
        assert verdict.conforms == (verdict.difference is None) == (verdict.messages == 1)
    with suppress(FileError):
        replay(TraceReader([*lines, tail], "t"))


def test_the_odds_of_one_bit_walk_by_the_llr():
    trace = TraceReader(SMALL.read_text().splitlines(), "t")
    odds = course_of(trace.terms, next(iter(trace))).sent
    assert odds == pytest.approx([n * math.log(89 / 11) for n in (0, 1, 0, 1, 2, 3, 4)])
    assert phases([-3, -1, 0.5, -1, 2, 9]) == [
        *[Phase.COMMUNICATION] * 2,
        Phase.CONFIRMATION,
        Phase.RECOVERY,
        Phase.CONFIRMATION,
    ]


def failures(cli, tmp_path, options):
    """Simulates a trace, and gives its reader and the records of the messages that failed."""
    cli(f"simulate {options} --seed 1 --trace t")
    trace = TraceReader((tmp_path / "t").read_text().splitlines(), "t")
    return trace, [record for record in trace if record.decoded != record.message]


def test_the_failed_messages_are_listed(cli, tmp_path):
    _, failed = failures(cli, tmp_path, "--bsc 0.2 --message-bits 8 --deadline 8 --messages 50")
    indices = [record.index for record in failed]
    assert cli("replay t --json").results[0]["failed"] == indices
    shown = " ".join(cli("replay t").out.split())
    assert f"failed: {', '.join(map(str, indices[:20]))} and {len(indices) - 20} more" in shown
    assert "failed" not in cli(f"replay {SMALL}").out


@pytest.mark.parametrize("scheme", ["paper", "burst"])
def test_the_rival_of_one_bit_mirrors_it_and_wins(cli, tmp_path, scheme):
    options = f"--scheme {scheme} --bsc 0.3 --message-bits 1 --epsilon 0.2 --messages 40"
    trace, [record, *_] = failures(cli, tmp_path, options)
    course = course_of(trace.terms, record)
    assert course.rival == pytest.approx([-odds for odds in course.sent])
    assert course.rival[-1] == pytest.approx(2 * math.log(7 / 3))
    if scheme == "burst":
        assert (course.phases[0], course.phases[-1]) == (Phase.RESOLVING, Phase.CONFIRMING_A_RIVAL)


def test_a_dropped_message_ends_and_its_rival_goes_on(cli, tmp_path):
    options = "--scheme burst --awgn 2 --assume-awgn 0.2 --levels 3 --message-bits 24 --messages 9"
    trace, failed = failures(cli, tmp_path, options)
    courses = ((record, course_of(trace.terms, record)) for record in failed)
    record, course = next((r, c) for r, c in courses if len(c.sent) < len(c.times) - 1)
    assert len(course.rival) == len(course.times) == len(course.phases) + 1
    assert (course.times[1], course.times[-1]) == (24, len(record.sent))
    assert course.rival[-1] > math.log(999)
    cli(f"replay t --index {record.index} --plot odds.svg")
    picture = (tmp_path / "odds.svg").read_text()
    assert all(words in picture for words in ("dropped as too unlikely", "the rival that won"))


def test_a_picture_that_cannot_be_drawn_is_refused_before_the_verdict(cli):
    cli("simulate --scheme steered --bsc 0.05 --message-bits 4 --messages 1 --trace t")
    refused = cli("replay t --index 0 --plot odds.png", status=2)
    assert (refused.out, "rests on the samples" in refused.err) == ("", True)
