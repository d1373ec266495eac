"""The evaluator that a client starts for itself: `python -m pf_server.service.private THREADS`.

It writes JSON lines on standard output: `{"compiling": true}` if it has to, then its address and
token. It reads no PF_SERVER_ variable. It ends when its standard input closes or its parent dies.
"""

import atexit
import gc
import json
import secrets
import shutil
import signal
import sys
import tempfile
import threading
from pathlib import Path

from orpd.hosting.cpus import usable_cpus
from orpd.hosting.lifetime import hear_parent, leave, prepare_process
from orpd.hosting.logs import start_logging
from orpd.hosting.settings import Security, Settings
from orpd.transport.address import Address
from pf_server.limits import Limits


def main() -> None:
    prepare_process()
    start_logging("error")
    folder = _socket_folder()
    if folder:
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
    signal.signal(signal.SIGTERM, lambda *_: leave())
    threading.Thread(target=_follow_parent, daemon=True).start()
    _serve(folder, int(sys.argv[1]) or usable_cpus())


def _serve(folder: Path | None, threads: int) -> None:
    from pf_server.kernel.cache import is_compiled

    if not is_compiled():
        print(json.dumps({"compiling": True}), flush=True)

    from pf_server.evaluator import Evaluator
    from pf_server.service.methods import Service
    from pf_server.workers import Workers

    evaluator = Evaluator(Workers(threads), Limits())
    evaluator.warm_up()
    gc.freeze()
    token = secrets.token_urlsafe(32)
    listen = folder / "socket" if folder else Address("127.0.0.1", 0)
    service = Service(evaluator, threads, Settings(listen, Security(tokens=(token,))))
    address = service.host.listen(service.methods)
    service.host.open()
    print(json.dumps({"address": address, "token": token}), flush=True)
    threading.Event().wait()


def _socket_folder() -> Path | None:
    """A folder that only this user can enter; None where the token alone must do."""
    if sys.platform == "win32":
        return None
    for parent in (None, "/tmp"):
        try:
            folder = Path(tempfile.mkdtemp(prefix="orpd-", dir=parent))
        except OSError:
            continue
        # A socket's path is at most 103 bytes on macOS, and gRPC reads it as a URI.
        path = str(folder)
        if len(path) <= 90 and path.isascii() and not set(path) & set("%?#, "):
            return folder
        folder.rmdir()
    return None


def _follow_parent() -> None:
    hear_parent()
    leave()


if __name__ == "__main__":
    main()
