#!/usr/bin/env python3
"""Simulated power cuts: what a store keeps when all that has not reached the disk is lost.

    unshare -m scripts/power-cut.py BINARY BACKEND [CUTS] [--seed N] [--only SCENARIO]

The store lies on an ext4 image. For a cut, the command is frozen, a random part of what it has
written is sent to the disk, as the kernel might have done, and the file system is shut down without
the rest. The scenarios take turns. Needs root and loop devices, and exits with 1 on any fault.
"""

import argparse
import fcntl
import http.client
import os
import random
import re
import signal
import struct
import subprocess
import sys
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

EXT4_IOC_SHUTDOWN = 0x8004587D
# What a shutdown still writes: the journal, and so every name and length; or nothing.
JOURNAL, NOTHING = 1, 2

# Updates take turns at so many subjects, so that the engines have old values to free.
SUBJECTS = 12
# The manual gives a relaxed commit about a second to reach the disk.
RELAXED_SECONDS = 3

FORMAT_1 = Path(__file__).resolve().parent.parent / "tests/fixtures/format-1"

Statements = set[str]


class Fault(Exception):
    """The store broke a promise."""


class Trial:
    """One cut, on a disk of its own."""

    def __init__(self, binary: Path, backend: str, home: Path, seed: int) -> None:
        self.binary = binary
        self.backend = backend
        self.home = home
        self.disk = home / "disk"
        self.store = f"{backend}:disk/store"
        self.seed = seed
        self.dice = random.Random(seed)
        self.was_interrupted = False

    def shell(self, command: str) -> None:
        subprocess.run(command, shell=True, cwd=self.home, check=True)

    @contextmanager
    def mounted(self) -> Iterator[None]:
        self.shell("mkdir disk && truncate -s 1G image && mkfs.ext4 -q image && mount -o loop image disk")
        try:
            yield
        finally:
            self.shell("umount disk")

    def run(self, *arguments: str) -> str:
        done = subprocess.run([self.binary, *arguments], cwd=self.home, capture_output=True, text=True, check=False)
        if done.returncode:
            raise Fault(f"{arguments[0]}: {(done.stdout + done.stderr).strip()[-300:]}")
        return done.stdout

    def start(self, *arguments: str) -> subprocess.Popen[str]:
        return subprocess.Popen([self.binary, *arguments], cwd=self.home, stderr=subprocess.PIPE, text=True)

    def write_back_some(self) -> None:
        """Sends some files to the disk whole, and a range of some others."""
        for path in sorted(path for path in self.disk.rglob("*") if path.is_file()):
            chance = self.dice.random()
            with path.open("rb") as file:
                if chance < 0.15:
                    os.fdatasync(file.fileno())
                elif chance < 0.5:
                    size = path.stat().st_size + 1
                    start = self.dice.randrange(size)
                    os.posix_fadvise(file.fileno(), start, self.dice.randrange(size), os.POSIX_FADV_DONTNEED)

    def cut(self, process: subprocess.Popen[str]) -> None:
        """Cuts the power under a process, and brings the disk back."""
        process.send_signal(signal.SIGSTOP)
        if process.returncode is None:
            os.waitid(os.P_PID, process.pid, os.WSTOPPED | os.WEXITED | os.WNOWAIT)
        if self.dice.random() < 0.5:
            self.write_back_some()
        folder = os.open(self.disk, os.O_RDONLY)
        fcntl.ioctl(folder, EXT4_IOC_SHUTDOWN, struct.pack("I", self.dice.choice([JOURNAL, NOTHING])))
        os.close(folder)
        process.kill()
        process.wait()
        self.shell("umount disk && mount -o loop image disk")

    def cut_during(self, *arguments: str) -> bool:
        """Cuts a command short, or just after its end. Says whether it had reported success."""
        self.shell("sync -f disk && mkdir rehearsal && cp -a disk rehearsal/")
        started = time.monotonic()
        subprocess.run([self.binary, *arguments], cwd=self.home / "rehearsal", capture_output=True, check=True)
        duration = time.monotonic() - started
        with self.start(*arguments) as process:
            try:
                # Most of the writing comes at the end.
                process.wait(duration * self.dice.triangular(0, 1.3, 0.9))
            except subprocess.TimeoutExpired:
                self.was_interrupted = True
            self.cut(process)
        if process.returncode > 0:
            raise Fault(f"{arguments[0]} failed before the cut")
        return process.returncode == 0

    def content(self, store: str) -> Statements:
        """What a store holds, once it has passed its check and before it takes another write."""
        found = set(self.run("dump", store).splitlines())
        self.run("check", store)
        self.run("update", store, "INSERT DATA { <urn:power> <urn:is> <urn:back> }")
        return found

    def expect(self, store: str, *allowed: Statements) -> None:
        found = self.content(store)
        if found not in allowed:
            raise Fault(f"{store} has {len(found)} statements, not {[len(it) for it in allowed]}, or wrong ones")

    def data_file(self, name: str) -> tuple[str, Statements]:
        """A file of many short statements and some long ones."""
        sizes = [self.dice.choice([8] * 200 + [400] * 20 + [100_000]) for _ in range(self.dice.randrange(500, 6000))]
        lines = {f'<urn:{name}{at}> <urn:p> "{self.dice.randbytes(size).hex()}" .' for at, size in enumerate(sizes)}
        path = self.home / f"{name}.nt"
        path.write_text("".join(f"{line}\n" for line in sorted(lines)))
        return str(path), lines

    def filled(self) -> Statements:
        path, lines = self.data_file("first")
        self.run("load", self.store, path)
        return lines

    def statement(self, commit: int) -> str:
        dice = random.Random(f"{self.seed} {commit}")
        size = dice.choice([10, 1000, 1000, 1000, 40_000, 400_000])
        return f'<urn:s{commit % SUBJECTS}> <urn:p> "{commit} {dice.randbytes(size).hex()}" .'

    def after(self, commits: int) -> Statements:
        return {self.statement(commit) for commit in range(max(0, commits - SUBJECTS), commits)}


class Client(threading.Thread):
    """Sends updates until it has sent enough, or the server is gone."""

    def __init__(self, trial: Trial, port: int, commits: int) -> None:
        super().__init__()
        self.trial = trial
        self.link = http.client.HTTPConnection("127.0.0.1", port, timeout=60)
        self.commits = commits
        self.acknowledged = 0
        self.refusal = ""

    def run(self) -> None:
        for commit in range(self.commits):
            subject = f"<urn:s{commit % SUBJECTS}>"
            update = f"DELETE WHERE {{ {subject} ?p ?o }} ; INSERT DATA {{ {self.trial.statement(commit)} }}"
            try:
                self.link.request("POST", "/update", update, {"Content-Type": "application/sparql-update"})
                reply = self.link.getresponse()
                body = reply.read()
            except (OSError, http.client.HTTPException):
                return
            if reply.status >= 300:
                self.refusal = f"an update got status {reply.status}: {body[:200]!r}"
                return
            self.acknowledged += 1


def cut_server(trial: Trial, idle_seconds: float | None, *flags: str) -> tuple[int, int]:
    """Cuts the power under a server, which is idle or else busy. Gives the commits acknowledged and kept."""
    trial.run("update", trial.store, "CLEAR ALL")
    commits = trial.dice.randrange(5, 120)
    with trial.start("serve", trial.store, "--writable", "--bind", "127.0.0.1:0", *flags) as server:
        try:
            address = re.search(r"127\.0\.0\.1:(\d+)", server.stderr.readline() if server.stderr else "")
            if not address:
                raise Fault("the server did not start")
            client = Client(trial, int(address[1]), 10_000 if idle_seconds is None else commits)
            client.start()
            while client.is_alive() and client.acknowledged < commits:
                time.sleep(0.005)
            time.sleep(trial.dice.uniform(0, 0.6) if idle_seconds is None else idle_seconds)
            trial.was_interrupted = idle_seconds is None
            trial.cut(server)
        finally:
            server.kill()
    client.join()
    if client.refusal:
        raise Fault(client.refusal)
    found = trial.content(trial.store)
    kept = max((int(line.split('"')[1].split()[0]) + 1 for line in found), default=0)
    if found != trial.after(kept) or kept > client.acknowledged + 1:
        raise Fault(f"the store is not as any commit left it; the last one in it is {kept}")
    return client.acknowledged, kept


def require_all(acknowledged: int, kept: int) -> None:
    if kept < acknowledged:
        raise Fault(f"kept {kept} of {acknowledged} commits")


def between_commits(trial: Trial) -> None:
    require_all(*cut_server(trial, 0))


def in_a_commit(trial: Trial) -> None:
    require_all(*cut_server(trial, None))


def in_a_relaxed_commit(trial: Trial) -> None:
    cut_server(trial, None, "--relaxed-durability")


def after_relaxed_commits(trial: Trial) -> None:
    require_all(*cut_server(trial, RELAXED_SECONDS, "--relaxed-durability"))


def in_a_first_load(trial: Trial) -> None:
    path, lines = trial.data_file("first")
    succeeded = trial.cut_during("load", trial.store, path)
    if succeeded or (trial.disk / "store").exists():
        trial.expect(trial.store, lines)


def in_a_later_load(trial: Trial) -> None:
    before = trial.filled()
    path, lines = trial.data_file("later")
    flags = trial.dice.choice([[], ["--relaxed-durability"]])
    succeeded = trial.cut_during("load", trial.store, path, *flags)
    trial.expect(trial.store, before | lines, *([] if succeeded else [before]))


def in_a_backup(trial: Trial) -> None:
    lines = trial.filled()
    copy = f"{trial.backend}:disk/copy"
    succeeded = trial.cut_during("backup", trial.store, copy)
    if succeeded or (trial.disk / "copy").exists():
        trial.expect(copy, lines)
    trial.expect(trial.store, lines)


def in_a_compaction(trial: Trial) -> None:
    lines = trial.filled()
    trial.run("load", trial.store, trial.data_file("gone")[0], "--graph", "urn:gone")
    trial.run("update", trial.store, "DROP GRAPH <urn:gone>")
    trial.cut_during("compact", trial.store)
    trial.expect(trial.store, lines)


def in_an_upgrade(trial: Trial) -> None:
    trial.shell(f"cp -r '{FORMAT_1}/normalized.{trial.backend}' disk/store")
    lines = set(trial.run("dump", trial.store).splitlines()) | trial.filled()
    trial.cut_during("upgrade", trial.store)
    trial.expect(trial.store, lines)


SCENARIOS: list[Callable[[Trial], None]] = [
    between_commits,
    in_a_commit,
    in_a_first_load,
    in_a_backup,
    in_a_compaction,
    in_an_upgrade,
    in_a_later_load,
    in_a_relaxed_commit,
    after_relaxed_commits,
]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("binary", type=Path)
    parser.add_argument("backend", choices=["redb", "sqlite", "sled"])
    parser.add_argument("cuts", type=int, nargs="?", default=len(SCENARIOS))
    parser.add_argument("--seed", type=int, default=0, help="of the first cut")
    parser.add_argument("--only", choices=[scenario.__name__ for scenario in SCENARIOS])
    arguments = parser.parse_args()
    scenarios = [scenario for scenario in SCENARIOS if arguments.only in (None, scenario.__name__)]

    counts: Counter[str] = Counter()
    for seed in range(arguments.seed, arguments.seed + arguments.cuts):
        scenario = scenarios[seed % len(scenarios)]
        with tempfile.TemporaryDirectory() as home:
            trial = Trial(arguments.binary.resolve(), arguments.backend, Path(home), seed)
            try:
                with trial.mounted():
                    scenario(trial)
                counts["whole"] += 1
            except Fault as fault:
                print(f"seed {seed}, {scenario.__name__}: {fault}", flush=True)
            counts["interrupted"] += trial.was_interrupted
    print(
        f"{arguments.backend}: whole after {counts['whole']} of {arguments.cuts} cuts, "
        f"of which {counts['interrupted']} came in the middle of the work"
    )
    sys.exit(counts["whole"] < arguments.cuts)


if __name__ == "__main__":
    main()
