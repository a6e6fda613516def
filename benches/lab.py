"""Processes on loopback, and measuring them."""

import gzip
import http.client
import json
import os
import socket
import subprocess
import tempfile
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

Word = str | Path


def table(caption: str, heading: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"{caption}\n\n| {' | '.join(heading)} |\n|---|{'--:|' * (len(heading) - 1)}")
    for row in rows:
        print(f"| {' | '.join(f'{cell:.2f}' if isinstance(cell, float) else str(cell) for cell in row)} |")
    print(flush=True)


@dataclass(frozen=True)
class Cost:
    seconds: float
    cpu_seconds: float
    peak_megabytes: float
    output: str


def measure(*command: Word) -> Cost:
    start = time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True)
    assert process.stdout
    output = process.stdout.read()
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, f"{command} failed"
    return Cost(time.perf_counter() - start, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1000, output)


def disk_megabytes(folder: Path) -> float:
    return sum(file.stat().st_blocks for file in folder.rglob("*")) * 512 / 1e6


class Connection:
    """One HTTP connection that stays open."""

    def __init__(self, url: str, token: str = "") -> None:
        self.path = urlsplit(url).path
        self.headers = {"Authorization": f"Bearer {token}"} if token else {}
        self.connection = http.client.HTTPConnection(urlsplit(url).netloc, timeout=600)

    def send(self, method: str, path: str, body: str = "", **headers: str) -> bytes:
        named = {name.replace("_", "-"): value for name, value in headers.items()}
        self.connection.request(method, self.path + path, body.encode() or None, self.headers | named)
        reply = self.connection.getresponse()
        content = reply.read()
        assert reply.status == 200, f"{reply.status}: {content[:300]!r}"
        return content


@dataclass
class Peer:
    home: Path
    pid: int = 0
    url: str = ""
    binary: str = ""

    def command(self, *arguments: Word) -> list[Word]:
        return [self.binary or os.environ["BIBMESH"], "--home", self.home, *arguments]

    def run(self, *arguments: Word) -> Cost:
        return measure(*self.command(*arguments))

    def json(self, *arguments: Word) -> Any:
        return json.loads(self.run(*arguments, "--json").output)

    def connect(self) -> Connection:
        return Connection(self.url, (self.home / "api-token").read_text().strip())

    def metric(self, name: str) -> float:
        lines = self.connect().send("GET", "/metrics").decode().splitlines()
        return next(float(line.split()[1]) for line in lines if line.startswith(f"bibmesh_{name} "))

    def megabytes(self) -> float:
        return int(Path(f"/proc/{self.pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6

    def peak_megabytes(self) -> float:
        lines = Path(f"/proc/{self.pid}/status").read_text().splitlines()
        return next(int(line.split()[1]) for line in lines if line.startswith("VmHWM:")) / 1000

    def cpu_seconds(self) -> float:
        fields = Path(f"/proc/{self.pid}/stat").read_text().split()
        return (int(fields[13]) + int(fields[14])) / os.sysconf("SC_CLK_TCK")


@dataclass
class Lab:
    data: Path
    folder: Path
    running: ExitStack

    @contextmanager
    def corner(self) -> Iterator["Lab"]:
        """A part of the lab, whose processes and files are gone afterwards."""
        with tempfile.TemporaryDirectory(dir=self.folder) as folder, ExitStack() as running:
            yield Lab(self.data, Path(folder), running)

    def start(self, *command: Word) -> "subprocess.Popen[str]":
        process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True)
        self.running.callback(process.wait)
        self.running.callback(process.kill)
        return process

    def serve(self, peer: Peer, *flags: str) -> Peer:
        loopback = ("--listen", "/ip4/127.0.0.1/tcp/0", "--http", "127.0.0.1:0")
        process = self.start(*peer.command("serve", "--json", *loopback, *flags))
        assert process.stdout
        peer.pid, peer.url = process.pid, json.loads(process.stdout.readline())["http"]
        return peer

    def federation(self, files: Sequence[Path], name: str = "home", *flags: str, binary: str = "") -> list[Peer]:
        """A serving peer for each file, with everything published."""
        peers = [self.serve(Peer(self.folder / f"{name}-0", binary=binary), *flags)]
        for number in range(1, len(files)):
            ticket = peers[0].json("invite")["ticket"]
            peers.append(self.serve(Peer(self.folder / f"{name}-{number}", binary=binary), "--join", ticket, *flags))
            peers[-1].run("sync")
        for peer, file in zip(peers, files):
            peer.run("import", file)
            peer.run("sync")
        return peers

    def oxigraph(self, file: Path) -> str:
        """Loads and optimises as Oxigraph's manual advises, and returns the query endpoint."""
        store = self.folder / f"oxigraph-{file.stem}"
        measure("oxigraph", "load", "--location", store, "--file", file)
        measure("oxigraph", "optimize", "--location", store)
        with socket.create_server(("127.0.0.1", 0)) as free:
            port = free.getsockname()[1]
        self.start("oxigraph", "serve-read-only", "--location", store, "--bind", f"127.0.0.1:{port}")
        for _ in range(600):
            with socket.socket() as probe:
                if probe.connect_ex(("127.0.0.1", port)) == 0:
                    return f"http://127.0.0.1:{port}/query"
            time.sleep(0.05)
        raise TimeoutError("Oxigraph did not start")

    def model(self) -> Path:
        """A folder with the model for search by meaning, which is fetched once."""
        keeper = Peer(Path(__file__).resolve().parent.parent / "target/model-home")
        keeper.run("model", "install")
        return keeper.home / "model"

    def groups(self) -> list[Path]:
        return sorted((self.data / "groups").glob("*.bib"))

    def lubm(self) -> list[str]:
        """The triples of LUBM(1), a line each."""
        return gzip.decompress((self.data / "lubm/lubm1.nt.gz").read_bytes()).decode().splitlines(keepends=True)
