"""The link through GNU Radio's Gaussian noise must take as many uses as through our own."""

import math
import os
import socket
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from measure import measure

_FLOWGRAPH = Path(__file__).resolve().parent.parent / "examples" / "flowgraph.py"
_SETTING = "--awgn 1 --scheme burst --seed 1"
_ALLOWED_STANDARD_ERRORS = 4


def free_endpoints() -> list[str]:
    with (
        socket.create_server(("127.0.0.1", 0)) as one,
        socket.create_server(("127.0.0.1", 0)) as two,
    ):
        return [f"tcp://127.0.0.1:{server.getsockname()[1]}" for server in (one, two)]


@contextmanager
def flowgraph(send: str, receive: str) -> Iterator[None]:
    python = os.environ.get("GNURADIO_PYTHON", "/usr/bin/python3")
    words = [python, _FLOWGRAPH, send, receive, "--variance", "1", "--seed", "1"]
    with subprocess.Popen(words, stdout=subprocess.PIPE, text=True) as process:
        try:
            if "running\n" not in process.stdout:
                sys.exit(
                    f"the flowgraph did not start under {python}; on Debian it needs "
                    "`apt-get install --no-install-recommends gnuradio`"
                )
            yield
        finally:
            process.kill()


def main() -> None:
    send, receive = free_endpoints()
    with flowgraph(send, receive):
        radio = measure(
            f"link {_SETTING} --messages 1000 --zmq-send {send} --zmq-receive {receive}"
        )
    own = measure(f"simulate {_SETTING} --messages 20000")
    for name, run in (("GNU Radio", radio), ("simulator", own)):
        line = (
            "{messages} messages, {errors} errors, mean {mean_uses:.2f} ± {mean_uses_se:.2f} uses"
        )
        print(f"{name}: {line.format(**run.report)}")
    difference = abs(radio.report["mean_uses"] - own.report["mean_uses"])
    distance = difference / math.hypot(radio.report["mean_uses_se"], own.report["mean_uses_se"])
    print(f"the means are {distance:.1f} standard errors apart")
    if distance > _ALLOWED_STANDARD_ERRORS:
        sys.exit("GNU Radio and the simulator disagree")


if __name__ == "__main__":
    main()
