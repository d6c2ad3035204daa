"""Runs in processes of their own, and a relay that kills one at a chosen request to the server."""

import multiprocessing
import os
import re
import socket
import socketserver
import threading
from contextlib import contextmanager, suppress
from itertools import count
from urllib.parse import urlparse

from tests.store.levels import run

# PyArrow's client does not survive a fork, so the processes come from one that has imported all but never used it.
PROCESSES = multiprocessing.get_context("forkserver")
PROCESSES.set_forkserver_preload([__name__, "sparkpsf.api", "sparkpsf.spark.session", "sklearn.cluster"])
_CHANGE = re.compile(rb"(PUT|POST|DELETE) /")


def run_through(endpoint, store, level, settings, barrier=None):
    os.environ["AWS_ENDPOINT_URL"] = endpoint
    if barrier:
        barrier.wait(60)
    run(store, level, **settings)


@contextmanager
def relay(endpoint, change, interrupt):
    """The URL of a way to the server. `interrupt` is called as the request that makes that change passes, from 1."""
    server, changes = urlparse(endpoint), count(1)

    def pass_on(source, target, is_request):
        with suppress(OSError):
            while data := source.recv(65536):
                if is_request and _CHANGE.match(data) and next(changes) == change:
                    interrupt()
                target.sendall(data)
            target.shutdown(socket.SHUT_WR)

    class Handler(socketserver.BaseRequestHandler):
        def handle(self):
            with socket.create_connection((server.hostname, server.port)) as upstream:
                for each in (upstream, self.request):
                    each.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
                answers = threading.Thread(target=pass_on, args=(upstream, self.request, False))
                answers.start()
                pass_on(self.request, upstream, True)
                with suppress(OSError):
                    upstream.shutdown(socket.SHUT_WR)
                answers.join()

    with socketserver.ThreadingTCPServer((server.hostname, 0), Handler) as listener:
        threading.Thread(target=listener.serve_forever, args=(0.01,)).start()
        try:
            yield f"http://{server.hostname}:{listener.server_address[1]}"
        finally:
            listener.shutdown()


def interrupted(endpoint, change, interrupt, store, level, **settings):
    """A run's exit code. `interrupt` is given its process, at the request that makes that change."""
    with relay(endpoint, change, lambda: interrupt(process)) as way:
        process = PROCESSES.Process(target=run_through, args=(way, store, level, settings))
        process.start()
        process.join(120)
    return process.exitcode
