"""How fast a backlog leaves the outbox, to a local receiver that answers at once. Run: python -m benchmarks.delivery"""

import socketserver
import threading
import time

from benchmarks.labs import KINDS, new_database, new_lab
from labflow import NewSample
from labflow.exchange import mllp
from labflow.exchange.lims.hl7_acks import acknowledge, header_of
from labflow.links.config import Mllp
from labflow.links.sender import Sender
from labflow.messages.readings import Measurement, ResultFile
from labflow.workflow.delivery.dispatch import add_destination

TIMED = 500


class Accepting(socketserver.BaseRequestHandler):
    def handle(self):
        decoder = mllp.Decoder()
        while data := self.request.recv(65536):
            for block in decoder.feed(data):
                self.request.sendall(mllp.frame(acknowledge(header_of(block.content), "AA")))


def release(lab, first, count):
    lab.import_samples([NewSample(f"S{number}") for number in range(first, first + count)], "hiv")
    rows = [Measurement(pool, "Not detected") for pool in lab.build_pools("hiv").pools]
    lab.import_results(ResultFile("run", "table", b"", rows))
    lab.release_ready()


def measure(kind, lab, port):
    settings = Mllp(name="lims", kind="mllp", host="127.0.0.1", port=port)
    add_destination(lab, settings.name, settings.kind, settings.address)
    sender, first = Sender(lab, settings), 0
    for backlog in (TIMED, 50_000):
        release(lab, first, backlog)
        first, start = first + backlog, time.perf_counter()
        for _ in range(TIMED):
            sender.send_next()
        seconds = time.perf_counter() - start
        assert lab.status().waiting_deliveries == backlog - TIMED
        print(f"{kind:<8} {backlog:>7,} waiting: {TIMED / seconds:.0f} messages a second")


def main():
    with socketserver.TCPServer(("127.0.0.1", 0), Accepting) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        for kind in KINDS:
            with new_database(kind) as db, new_lab(db) as lab:
                measure(kind, lab, server.server_address[1])
        server.shutdown()


if __name__ == "__main__":
    main()
