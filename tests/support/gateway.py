"""Starts tests/tools/mock_gateway.py, whose --help has the options."""

import queue
import subprocess
import sys
import threading

from project import ROOT

MOCK_GATEWAY = ROOT / "tests" / "tools" / "mock_gateway.py"
PATIENCE = 60


class Gateway:
    """`with Gateway(log, over="udp") as gateway:` plays the log to whoever listens to `gateway.source`.

    With no log, it sends what send() is given. Leaving the block asserts that the listener sent no byte.
    """

    def __init__(self, log="-", *options, over="tcp"):
        command = [sys.executable, MOCK_GATEWAY, log, "--over", over, "--for", 5 * PATIENCE, *options]
        self.process = subprocess.Popen(list(map(str, command)), text=True, stdin=subprocess.PIPE,
                                        stdout=subprocess.PIPE, stderr=subprocess.PIPE)
        self.source = self.process.stdout.readline().strip()
        assert self.source, self.process.stderr.read()
        self.said = []
        self._events = queue.Queue()
        self._reader = threading.Thread(target=self._read_events)
        self._reader.start()

    def _read_events(self):
        for line in self.process.stderr:
            self.said.append(line.strip().removeprefix("mock gateway: "))
            self._events.put(self.said[-1])
        self._events.put(None)

    def wait_for(self, event):
        """Waits for the next "connected", "played" or "disconnected"."""
        while (said := self._events.get(timeout=PATIENCE)) != event:
            assert said is not None, f"the gateway ended before '{event}': {self.said}"

    def send(self, *lines):
        """Takes lines of a candump log, "bytes HEX" or "hang-up". They wait for a listener, and go with no pauses.

        After "hang-up", wait for "disconnected" before sending more.
        """
        self.process.stdin.write("".join(f"{line}\n" for line in lines))
        self.process.stdin.flush()

    def stop(self):
        """Switches the gateway off, and returns its exit status."""
        self.process.terminate()
        self.process.wait(PATIENCE)
        self._reader.join()
        return self.process.returncode

    def __enter__(self):
        return self

    def __exit__(self, failure, *_):
        with self.process:
            self.stop()
        assert failure or self.said[-1].endswith("received 0 bytes"), self.said
