"""Ways to run the command line in an empty folder."""

import io
import json
import subprocess
import sys
from dataclasses import dataclass

import pytest

from lorafast.cli import main


@dataclass
class Result:
    status: int
    data: bytes
    err: str

    @property
    def out(self):
        return self.data.decode()

    @property
    def packets(self):
        assert self.status == 0, self.err
        return [json.loads(line) for line in self.out.splitlines()]

    @property
    def texts(self):
        return [bytes.fromhex(packet["payload"]).decode() for packet in self.packets]


@pytest.fixture
def run(tmp_path, monkeypatch, capfdbinary):
    """Run a command in this process. The first argument is split at spaces, and later ones are not."""
    monkeypatch.chdir(tmp_path)

    def command(words, *more, stdin=b""):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(stdin)))
        with pytest.raises(SystemExit) as end:
            main([*words.split(), *map(str, more)])
        out, err = capfdbinary.readouterr()
        return Result(end.value.code, out, err.decode())

    return command


@pytest.fixture
def start(tmp_path):
    """Start a command as a process, with pipes for all three streams unless told otherwise."""
    processes = []

    def command(words, **options):
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        arguments = [sys.executable, "-m", "lorafast", *words.split()]
        processes.append(subprocess.Popen(arguments, cwd=tmp_path, bufsize=0, **pipes | options))
        return processes[-1]

    yield command
    for process in processes:
        with process:
            process.kill()
