"""Running and measuring whole processes, with a practice org in a process of its own."""

import json
import os
import subprocess
import sys
import time
import urllib.request
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import data

MB = 1_000_000


@dataclass
class Measure:
    seconds: float
    megabytes: float


def measure(command: list[str], variables: dict[str, str]) -> Measure:
    """The wall time and the peak resident memory of a command, which must succeed."""
    # Or it would wait for the disk to take what the command before it has left unwritten.
    os.sync()
    began = time.perf_counter()
    process = subprocess.Popen(command, env=variables, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - began
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode != 0:
        sys.exit(f"{' '.join(command)} ended with {process.returncode}")
    return Measure(seconds, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / MB)


@dataclass
class Rig:
    binary: Path
    folder: Path
    variables: dict[str, str]

    def run(self, *arguments: str | Path, state: str = "state") -> Measure:
        variables = self.variables | {
            "HOME": str(self.folder),
            "PLACEORDER_CONFIG": os.devnull,
            "PLACEORDER_STATE_DIR": str(self.folder / state),
            "PLACEORDER_REPORT_DIR": str(self.folder / "reports"),
        }
        return measure([str(self.binary), "-q", *map(str, arguments)], variables)

    def created(self) -> int:
        """The rows that the last run created."""
        return int(json.loads((self.folder / "reports/summary.json").read_text())["rows"]["created"])

    def behave(self, latency_ms: int) -> None:
        """Sets the org's latency, and starts its counts again."""
        self._call("PUT", "behaviour", json.dumps({"latency_ms": latency_ms}).encode())

    def stat(self, name: str) -> int:
        return int(json.loads(self._call("GET", "stats", None))[name])

    def _call(self, method: str, control: str, body: bytes | None) -> bytes:
        url = f"{self.variables['PLACEORDER_LOGIN_URL']}/practice/{control}"
        request = urllib.request.Request(url, body, {"content-type": "application/json"}, method=method)
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request) as reply:
            return bytes(reply.read())


@contextmanager
def served(binary: Path, folder: Path) -> Iterator[Rig]:
    """A new practice org with the accounts and products of the generated files."""
    folder.mkdir()
    variables = {"PLACEORDER_CONFIG": os.devnull, "PLACEORDER_STATE_DIR": str(folder / "org")}
    with subprocess.Popen([binary, "practice", "serve", "-q"], env=variables, stdout=subprocess.PIPE, text=True) as org:
        try:
            assert org.stdout is not None
            rig = Rig(binary, folder, dict(org.stdout.readline().split()[1].split("=", 1) for _ in range(3)))
            rig.run("practice", "seed", data.write(folder / "seed.csv", "SEED", data.ACCOUNTS, 1), state="org")
            yield rig
        finally:
            org.kill()
