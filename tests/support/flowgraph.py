"""A pyzmq stand-in for a GNU Radio flowgraph, with its habits and with faults to switch on."""

import socket
import threading
from collections import deque

import numpy as np
import zmq

BUFFER = 4096
SOURCE_TIMEOUT = 0.1


def free_endpoint():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return f"tcp://127.0.0.1:{server.getsockname()[1]}"


class Flowgraph:
    """A context manager. `send` and `receive` are the values for --zmq-send and --zmq-receive.

    Sample n + delay is gain·exp(j·phase)·(symbol n + noise), where the noise has `variance` in each
    part. `effect(symbols, random)` replaces the bracket. A negative delay drops the first samples.

    Its habits: it cuts messages anew, holds back `lag` samples and all that do not fill a `vector`,
    and waits for a time-out, counted in `timeouts`, when its buffer fills within the last message.
    Like a Throttle, it takes `sleep` seconds over each full buffer.
    """

    def __init__(
        self, variance=1.0, *, gain=1.0, phase=0.0, delay=0, lag=0, vector=8, effect=None, seed=1
    ):
        self.variance, self.gain, self.phase, self.effect = variance, gain, phase, effect
        self.delay, self.lag, self.vector = delay, lag, vector
        self.send, self.receive = free_endpoint(), "tcp://127.0.0.1:*"
        self.timeouts = self.sleep = 0
        self.faulted, self._idle = threading.Event(), threading.Event()
        self._random = np.random.default_rng(seed)
        self._stopping, self._running = threading.Event(), threading.Event()

    @property
    def options(self):
        return ["--zmq-send", self.send, "--zmq-receive", self.receive]

    def start(self):
        """Also after `stop` or the fault "die": a new flowgraph on the same endpoints."""
        self._context = zmq.Context()
        self._context.linger = 0
        self._sink, self._source = self._context.socket(zmq.PUSH), self._context.socket(zmq.PULL)
        self._sink.sndhwm = 16
        self._sink.bind(self.receive)
        self.receive = self._sink.last_endpoint.decode()
        self._source.reconnect_ivl = 10
        self._source.connect(self.send)
        self._held = np.zeros(max(self.delay, 0), complex)
        self._to_drop = max(-self.delay, 0)
        self._stopping.clear()
        self.mend()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()
        return self

    def stop(self):
        self._stopping.set()
        self._thread.join()

    __enter__ = start

    def __exit__(self, *_):
        self.stop()

    def fail(self, fault, after=0, count=1):
        """Once, after this many more samples. Samples that are held back at present count too.

        "lose" and "insert" (`count` samples), "nan", "inf", "partial", "huge" (one message), "die";
        "invert", for good; and "stall", "flood" and "empty" (messages), which last until `mend`.
        """
        self.faulted.clear()
        self._fault = [fault, after, count]

    def settle(self):
        """Wait until nothing more comes in, so that a fault can be placed to the sample."""
        self._idle.clear()
        self._idle.wait()

    def mend(self):
        self._fault = None
        self._running.set()

    def _run(self):
        pending = np.empty(0, np.complex64)
        try:
            while not self._stopping.is_set():
                if len(pending) < BUFFER:
                    if self._source.poll(SOURCE_TIMEOUT * 1000 if len(pending) else 10):
                        fresh = np.frombuffer(self._source.recv(), np.complex64)
                        pending = np.concatenate([pending, fresh])
                    elif len(pending):
                        self.timeouts += 1
                    else:
                        self._idle.set()
                if len(pending):
                    self._work(pending[:BUFFER])
                    pending = pending[BUFFER:]
        finally:
            self._context.destroy()

    def _work(self, symbols):
        self._stopping.wait(self.sleep * len(symbols) / BUFFER)
        if self.effect:
            samples = self.effect(symbols.real.astype(float), self._random)
        else:
            noise = self._random.standard_normal(2 * len(symbols)).view(complex)
            samples = symbols + np.sqrt(self.variance) * noise
        samples = samples[self._to_drop :] * self.gain * np.exp(1j * self.phase)
        self._to_drop = max(self._to_drop - len(symbols), 0)
        held = np.concatenate([self._held, samples])
        ready = max(len(held) - self.lag, 0) // self.vector * self.vector
        samples, self._held = held[:ready], held[ready:]
        if fault := self._fault:
            name, after, count = fault
            fault[1] -= len(samples)
            if after < len(samples):
                self._fault = None
                self._emit(samples[:after])
                samples = self._commit(name, count, samples[after:])
        for part in np.split(samples, [len(samples) // 3]):
            self._emit(part)

    def _commit(self, fault, count, samples):
        """Returns the samples that are still to go out."""
        lasting = fault in ("stall", "flood", "empty")
        if lasting:
            self._running.clear()
        self.faulted.set()
        match fault:
            case "lose":
                self._fault = [fault, 0, count - len(samples)] if count > len(samples) else None
                return samples[count:]
            case "insert":
                self._emit(np.ones(count))
            case "invert":
                self.gain, self._held = -self.gain, -self._held
                return -samples
            case "nan" | "inf":
                samples[0] = float(fault)
            case "partial":
                self._put(b"\0" * 12)
            case "huge":
                self._put(bytes(8 * 2**20))
            case "die":
                self._stopping.set()
            case _:
                assert lasting, f"no such fault: {fault}"
        while not (self._running.wait(0.001) or self._stopping.is_set()):
            if fault != "stall":
                self._put(bytes(8 * BUFFER * 8) if fault == "flood" else b"")
        return samples

    def _emit(self, samples):
        if len(samples):
            self._put(samples.astype(np.complex64).tobytes())

    def _put(self, message):
        while not self._stopping.is_set():
            try:
                return self._sink.send(message, zmq.NOBLOCK)
            except zmq.Again:
                self._sink.poll(10, zmq.POLLOUT)
        return None


class Instant:
    """In place of the sockets: a medium that answers at once, so that a test is repeatable."""

    has_reader = has_writer = True

    def __init__(self, effect):
        self.unsent, self.effect, self._random = deque(), effect, np.random.default_rng(2)

    def transfer(self):
        symbols = np.frombuffer(b"".join(self.unsent), "<c8").real.astype(float)
        self.unsent.clear()
        return self.effect(symbols, self._random).astype("<c8").tobytes() if len(symbols) else None
