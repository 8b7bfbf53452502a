"""digitasr serve."""

import importlib.util
import logging
import os
import socket
from argparse import Namespace

from digitasr.errors import UserError
from digitasr.parallel import cores
from digitasr.recognition.recognizer import Recognizer

_CALLS_A_CORE = 250  # If they are silent. The server refuses sooner if it falls behind.
_BACKLOG = 1024


def run(arguments: Namespace) -> int:
    if not importlib.util.find_spec("aiohttp"):
        raise UserError("serving needs aiohttp. Run pip install 'digitasr[server]'.")
    from digitasr.server.app import is_loopback
    from digitasr.server.processes import serve
    from digitasr.server.service import Service

    host, token = arguments.host, arguments.token or os.environ.get("DIGITASR_TOKEN")
    if not (token or is_loopback(host)):
        raise UserError(
            f"others could reach {host or 'every address'}. Set DIGITASR_TOKEN, or give --token."
        )
    limits = [arguments.nj, arguments.max_calls, arguments.idle_seconds]
    if not (0 <= arguments.port < 1 << 16 and all(each is None or each > 0 for each in limits)):
        raise UserError(
            "give a --port below 65536, and --nj, --max-calls and --idle-seconds above 0."
        )
    recognizer, count = Recognizer.load(arguments.model), arguments.nj or cores()
    recognizer.warm_up()
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listening = socket.create_server((host, arguments.port), family=family, backlog=_BACKLOG)
    except OSError as error:
        raise UserError(
            f"{host} port {arguments.port} cannot be had ({error}). Give another."
        ) from None
    most = arguments.max_calls or count * _CALLS_A_CORE
    for name in ("digitasr", "aiohttp", "asyncio"):  # Their messages could quote a request.
        logging.getLogger(name).setLevel(logging.CRITICAL)
    logging.getLogger("digitasr.server").setLevel(logging.INFO)
    address = f"[{host}]" if ":" in host else host
    port = listening.getsockname()[1]
    print(f"listening on http://{address}:{port}, for up to {most} calls at once", flush=True)
    serve(Service(recognizer, count, most, arguments.idle_seconds), listening, token, count)
    return 0
