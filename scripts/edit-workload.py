#!/usr/bin/env python3
"""Prints a workload for race.py: an application's day on the data of the Berlin SPARQL Benchmark.

    scripts/edit-workload.py bsbm.nt [--rounds N] [--seed N] > edits.jsonl

Each round adds a review, opens the list of its product's reviews, and renames it. Every second
deletes an earlier one, every 15th imports 200 reviews, and every 100th lists the newest.
"""

import argparse
import json
import random
import re
import uuid
from collections.abc import Iterator
from pathlib import Path

PREFIXES = (
    "PREFIX b: <http://www4.wiwiss.fu-berlin.de/bizer/bsbm/v01/vocabulary/> PREFIX rev: <http://purl.org/stuff/rev#> "
    "PREFIX dc: <http://purl.org/dc/elements/1.1/> PREFIX xsd: <http://www.w3.org/2001/XMLSchema#> "
)


class Day:
    def __init__(self, data: str, seed: int) -> None:
        self.dice = random.Random(seed)
        self.products = sorted(set(re.findall(r"/reviewFor> (<[^>]+>)", data)))
        self.reviewers = sorted(set(re.findall(r"#reviewer> (<[^>]+>)", data)))
        self.words = sorted(set(" ".join(re.findall(r'/title> "([a-z ]+)"', data)).split()))

    def text(self, words: int) -> str:
        return " ".join(self.dice.choices(self.words, k=words))

    def name(self) -> str:
        return f"<urn:uuid:{uuid.UUID(int=self.dice.getrandbits(128))}>"

    def review(self, name: str, product: str) -> str:
        number = self.dice.randint
        ratings = "".join(f"b:rating{which} {number(1, 10)} ; " for which in range(1, 5))
        date = f"2009-{number(1, 12):02}-{number(1, 28):02}T{number(0, 23):02}:{number(0, 59):02}:{number(0, 59):02}"
        return (
            f"{name} a b:Review ; b:reviewFor {product} ; rev:reviewer {self.dice.choice(self.reviewers)} ; {ratings}"
            f'b:reviewDate "{date}"^^xsd:dateTime ; dc:title "{self.text(5)}" ; rev:text "{self.text(40)}" . '
        )

    def requests(self, rounds: int) -> Iterator[tuple[str, str, str]]:
        """The kind, the verb and the text of each."""
        added: list[str] = []
        for number in range(1, rounds + 1):
            name = self.name()
            product = self.dice.choice(self.products)
            added.append(name)
            yield "add", "update", f"INSERT DATA {{ {self.review(name, product)} }}"
            reviews = f"?r b:reviewFor {product} ; dc:title ?t OPTIONAL {{ ?r b:rating1 ?x }}"
            yield "open", "query", f"SELECT ?r ?t ?x {{ {reviews} }}"
            old = f"{{ {name} dc:title ?t }}"
            yield "rename", "update", f'DELETE {old} INSERT {{ {name} dc:title "{self.text(5)}" }} WHERE {old}'
            if number % 2 == 0:
                yield "delete", "update", f"DELETE WHERE {{ {added.pop(self.dice.randrange(len(added)))} ?p ?o }}"
            if number % 15 == 0:
                many = "".join(self.review(self.name(), self.dice.choice(self.products)) for _ in range(200))
                yield "import", "update", f"INSERT DATA {{ {many} }}"
            if number % 100 == 0:
                dated = "?r b:reviewDate ?d ; dc:title ?t"
                yield "newest", "query", f"SELECT ?r ?t {{ {dated} }} ORDER BY DESC(?d) ?r LIMIT 20"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path, help="as N-Triples")
    parser.add_argument("--rounds", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    day = Day(arguments.data.read_text(), arguments.seed)
    for kind, verb, text in day.requests(arguments.rounds):
        print(json.dumps({"kind": kind, verb: PREFIXES + text}))


if __name__ == "__main__":
    main()
