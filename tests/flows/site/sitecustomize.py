"""Loaded by every process of the flow tests: logs each address used, and allows only loopback."""

import os
import sys
from pathlib import Path
from urllib.parse import quote

LOG = Path(os.environ["SOCKET_LOG"])
LOOPBACK = ("127.0.0.1", "::1", "localhost")


def _watch(event, arguments):
    if event in ("socket.bind", "socket.connect", "socket.sendto"):
        if not isinstance(arguments[1], tuple):  # A Unix socket.
            return
        host = arguments[1][0]
    elif event in ("socket.getaddrinfo", "socket.gethostbyname", "socket.gethostbyaddr"):
        host = arguments[0]
    else:
        return
    host = host.decode() if isinstance(host, bytes) else host
    # An empty file for each entry, as some tests forbid any file to grow.
    (LOG / quote(f"{event} {host}", safe="")).touch()
    if host not in LOOPBACK:
        raise OSError(f"the tests allow only loopback, not {host}")


sys.addaudithook(_watch)
