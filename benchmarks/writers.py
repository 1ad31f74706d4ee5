"""16 writers through two server processes on PostgreSQL. Run: python -m benchmarks.writers [--tubes 4000]

Each writer posts readings as fast as it gets answers, with a token and an idempotency key. One tube in ten is also
sent by a second writer, to the other server and with another value, so exactly one of the two must be refused.
A follower reads the event feed from each server in turn meanwhile.
"""

import argparse
import json
import sys
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from http.client import HTTPConnection
from urllib.parse import urlsplit

from benchmarks.labs import new_database, new_lab, receive, serving
from labflow import Role, TubeKind
from labflow.demo.cohort import DemoCohort
from labflow.workflow.access.tokens import add_token

WRITERS = 16


class Client:
    def __init__(self, url, token):
        self._connection = HTTPConnection(urlsplit(url).netloc, timeout=120)
        self._headers = {"Authorization": f"Bearer {token}", "Content-Type": "application/json"}

    def ask(self, path, body=None, key=None):
        headers = self._headers | ({"Idempotency-Key": key} if key else {})
        self._connection.request(
            "POST" if body else "GET", f"/api/v1{path}", body and json.dumps(body).encode(), headers
        )
        answer = self._connection.getresponse()
        return answer.status, answer.read()


def write(client, entries):
    return [
        (tube, value, client.ask("/readings", {"tube": tube, "reading": value}, f"{tube}:{value}".replace(" ", ""))[0])
        for tube, value in entries
    ]


def follow(clients, after, done):
    seen = []
    for turn in range(100_000):
        finished = done.is_set()
        page = json.loads(clients[turn % 2].ask(f"/events?after={after}&limit=1000")[1])
        seen += [event["seq"] for event in page["items"]]
        after = page["next"]
        if finished and not page["more"]:
            break
        time.sleep(0.25)
    return seen


def main():
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("--tubes", type=int, default=4000)
    count, cohort, done = options.parse_args().tubes, DemoCohort(), threading.Event()
    with new_database("postgres") as db, new_lab(db) as lab:
        receive(lab, cohort, count * 6)
        tasks = lab.worklist(kind=TubeKind.POOL, limit=count)
        shares = [[] for _ in range(WRITERS)]
        for number, task in enumerate(tasks):
            shares[number % WRITERS].append((task.tube, cohort.read(task.members)))
            if not number % 10:
                shares[(number + 1) % WRITERS].append((task.tube, "777.5"))
        token, _ = add_token(lab, "lims", Role.TECHNICIAN)
        first = lab.head()
        with serving(db) as one, serving(db) as two, ThreadPoolExecutor(WRITERS + 1) as threads:
            clients = [Client((one, two)[number % 2], token) for number in range(WRITERS + 2)]
            for client in clients:
                client.ask("/protocols")
            feed = threads.submit(follow, clients[WRITERS:], first, done)
            start = time.perf_counter()
            try:
                answers = [answer for share in threads.map(write, clients, shares) for answer in share]
            finally:
                done.set()
            elapsed, seen = time.perf_counter() - start, feed.result()

        acknowledged = sorted((tube, value) for tube, value, status in answers if status == 201)
        stored = sorted((reading.tube, reading.raw) for task in tasks for reading in lab.step(task.tube).readings)
        checks = {
            "one reading a tube": [tube for tube, _ in stored] == sorted(task.tube for task in tasks),
            "stored equals acknowledged": stored == acknowledged,
            "no gap in the feed": seen == list(range(first + 1, lab.head() + 1)),
            "verifies": lab.verify().ok,
        }
    print(f"{len(acknowledged):,} entries in {elapsed:.1f} s: {len(acknowledged) / elapsed:.0f} a second")
    print(f"answers: {dict(Counter(status for *_, status in answers))}; {checks}")
    return all(checks.values())


if __name__ == "__main__":
    sys.exit(0 if main() else 1)
