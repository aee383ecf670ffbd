#!/usr/bin/env python3
"""Runs every command that writes, on a disk that fills up at many points.

    unshare -m scripts/full-disk.py BINARY BACKEND [POINTS]

Each run must either succeed and have done all of its work, or fail with a message and leave every
store whole: as it was before, or as it would have been after. Needs root, to mount a small tmpfs,
and exits with 1 on any fault.
"""

import argparse
import os
import random
import shutil
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

PAGE = 4096
PLENTY = 1 << 30
FORMAT_1 = Path(__file__).resolve().parent.parent / "tests/fixtures/format-1"

# The lines that each store or file on the disk reads as, or None if it is not there.
State = dict[str, list[str] | None]


@dataclass
class Case:
    arguments: list[str]
    # The file on the disk that takes standard output.
    output: str | None = None


def cases(backend: str, home: Path) -> list[Case]:
    store = f"{backend}:disk/store"
    new = f"{backend}:disk/new"
    more = str(home / "more.nt")
    rewrite = "DELETE { ?s ?p ?o } INSERT { GRAPH <urn:g> { ?s ?p ?n } } WHERE { ?s ?p ?o BIND(UCASE(?o) AS ?n) }"
    changing = [
        ["load", new, more],
        ["load", store, more],
        ["update", store, rewrite],
        ["update", new, f"LOAD <file://{more}>", "--allow-files"],
        ["copy", store, new],
        ["schema", store, "--apply", "auto"],
        ["compact", store],
    ]
    return [
        *(Case(arguments) for arguments in changing),
        *(Case([*arguments, "--relaxed-durability"]) for arguments in changing),
        Case(["backup", store, new]),
        Case(["dump", store], output="disk/output"),
        Case(["query", store, "SELECT * { ?s ?p ?o }"], output="disk/output"),
    ]


def write_data(path: Path, seed: int) -> None:
    dice = random.Random(seed)
    with path.open("w") as file:
        for subject in range(700):
            for predicate in range(3):
                text = dice.randbytes(dice.choice([4] * 100 + [200] * 10 + [20_000])).hex()
                file.write(f'<urn:{path.stem}{subject}> <urn:p{predicate}> "{text}" .\n')


class Bench:
    """A small disk, which each run finds with the same store on it."""

    def __init__(self, binary: Path, backend: str, home: Path) -> None:
        self.binary = binary
        self.backend = backend
        self.home = home
        self.disk = home / "disk"
        self.disk.mkdir()

    def run(self, *arguments: str) -> subprocess.CompletedProcess[str]:
        return subprocess.run([self.binary, *arguments], cwd=self.home, capture_output=True, text=True, check=False)

    def used(self) -> int:
        usage = os.statvfs(self.disk)
        return (usage.f_blocks - usage.f_bfree) * usage.f_frsize

    def resize(self, size: int) -> None:
        subprocess.run(["mount", "-o", f"remount,size={size}", self.disk], check=True)

    def state(self) -> State:
        state: State = {}
        for name in ["store", "new"]:
            store = f"{self.backend}:disk/{name}"
            dump = self.run("dump", store)
            is_absent = any(words in dump.stderr for words in ["no such store", "no rdfshelf store", "empty file"])
            if is_absent:
                state[name] = None
                continue
            failures = [it.stderr for it in [dump, self.run("check", store)] if it.returncode]
            state[name] = sorted(dump.stdout.splitlines()) + self.run("schema", store).stdout.splitlines() + failures
        output = self.disk / "output"
        state["output"] = sorted(output.read_text().splitlines()) if output.exists() else None
        return state

    def attempt(self, case: Case | None, room: int) -> tuple[int, str, State]:
        """Runs a case with so many free bytes. Gives its exit code, its messages, and what it left."""
        subprocess.run(["mount", "-t", "tmpfs", "-o", f"size={PLENTY}", "tmpfs", self.disk], check=True)
        try:
            subprocess.run(["cp", "-a", "--sparse=always", self.home / "store", self.disk], check=True)
            if case is None:
                return 0, "", self.state()
            self.resize(self.used() + room)
            with open(self.home / case.output if case.output else os.devnull, "w") as output:
                command = [str(self.binary), *case.arguments]
                done = subprocess.run(
                    command, cwd=self.home, stdout=output, stderr=subprocess.PIPE, text=True, timeout=120, check=False
                )
            self.resize(PLENTY)
            return done.returncode, done.stderr, self.state()
        finally:
            subprocess.run(["umount", self.disk], check=True)


def fault_of(code: int, messages: str, state: State, before: State, after: State) -> str | None:
    if code == 0:
        return None if state == after else "it reported success, and has not done its work"
    if code != 1 or "error: " not in messages or "panicked" in messages:
        return f"it ended with {code}: {messages.strip()[:300]}"
    for name in ["store", "new"]:
        if state[name] not in (before[name], after[name]):
            return f"it failed, and left `{name}` damaged or half changed: {(state[name] or [''])[-1][:200]}"
    return None


def sweep(bench: Bench, case: Case, before: State, points: int) -> tuple[int, int]:
    """Gives the number of runs that failed cleanly, and the number of faults."""
    code, messages, after = bench.attempt(case, PLENTY // 2)
    if code:
        sys.exit(f"{case.arguments} fails even with room: {messages}")
    dice = random.Random(len(case.arguments))
    # Most of the points close in on the least room that will do, where only the last writes fail.
    too_little = 0
    enough = 32 << 20
    refusals = 0
    faults = 0
    for point in range(points):
        closes_in = point % 4 != 3 and enough - too_little > PAGE
        room = (too_little + enough) // 2 if closes_in else dice.randrange(enough)
        room = 0 if point == points - 1 else room // PAGE * PAGE
        code, messages, state = bench.attempt(case, room)
        if fault := fault_of(code, messages, state, before, after):
            print(f"{' '.join(case.arguments)[:90]}, with {room} bytes free: {fault}", flush=True)
            faults += 1
        refusals += code != 0
        if closes_in and code:
            too_little = room
        elif closes_in:
            enough = room
    return refusals, faults


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("binary", type=Path)
    parser.add_argument("backend", choices=["redb", "sqlite", "sled"])
    parser.add_argument("points", type=int, nargs="?", default=24, help="for each command")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        home = Path(folder)
        bench = Bench(arguments.binary.resolve(), arguments.backend, home)
        write_data(home / "first.nt", 1)
        write_data(home / "more.nt", 2)
        bench.run("load", f"{arguments.backend}:made", "first.nt").check_returncode()
        shutil.move(home / "made", home / "store")
        before = bench.attempt(None, 0)[2]
        outcomes = [sweep(bench, case, before, arguments.points) for case in cases(arguments.backend, home)]

        old = FORMAT_1 / f"normalized.{arguments.backend}"
        subprocess.run(f"rm -r store && cp -r '{old}' store", shell=True, cwd=home, check=True)
        bench.run("load", f"{arguments.backend}:store", "first.nt").check_returncode()
        upgrade = Case(["upgrade", f"{arguments.backend}:disk/store"])
        outcomes.append(sweep(bench, upgrade, bench.attempt(None, 0)[2], arguments.points))
    refusals = sum(refusals for refusals, _ in outcomes)
    faults = sum(faults for _, faults in outcomes)
    print(f"{arguments.backend}: {len(outcomes) * arguments.points} runs, {refusals} ran out of room, {faults} faults")
    sys.exit(faults > 0 or refusals == 0)


if __name__ == "__main__":
    main()
