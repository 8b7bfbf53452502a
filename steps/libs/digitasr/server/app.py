"""The routes, and who may use them. No request's content is ever logged."""

import hmac
import ipaddress
import logging
import traceback
from functools import partial
from urllib.parse import urlsplit

from aiohttp import web
from aiohttp.typedefs import Handler

from digitasr.errors import UserError
from digitasr.server import transcriptions, vosk
from digitasr.server.service import BusyError, Service

log = logging.getLogger(__name__)


def is_loopback(host: str | None) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host or "").is_loopback
    except ValueError:
        return False


def make_app(service: Service, token: str | None) -> web.Application:
    @web.middleware
    async def guarded(request: web.Request, handler: Handler) -> web.StreamResponse:
        try:
            return _refusal(request, token) or await handler(request)
        except web.HTTPException:
            raise
        except BusyError as error:
            return _error(503, str(error))
        except UserError as error:
            return _error(
                413 if isinstance(error, transcriptions.TooLargeError) else 400, str(error)
            )
        except ConnectionError:
            return _error(400, "the connection was lost.")
        except Exception as error:  # Its message could hold a caller's digits.
            place = "".join(traceback.format_tb(error.__traceback__))
            log.error("a request failed with %s:\n%s", type(error).__name__, place)
            return _error(500, "the server failed on this request.")

    async def health(_: web.Request) -> web.Response:
        return web.json_response({"status": "ok"})

    async def metrics(_: web.Request) -> web.Response:
        return web.Response(text=service.metrics())

    app = web.Application(middlewares=[guarded])
    app.router.add_get("/health", health)
    app.router.add_get("/metrics", metrics)
    app.router.add_post("/v1/audio/transcriptions", partial(transcriptions.answer, service))
    app.router.add_get("/{path:.*}", partial(vosk.answer, service))
    return app


def _refusal(request: web.Request, token: str | None) -> web.Response | None:
    """With no token, the host's name must be loopback's: a page could point its own name here."""
    host = request.headers.get("Host", "localhost")
    try:
        name, origin = (
            urlsplit(f"//{host}").hostname,
            urlsplit(request.headers.get("Origin", f"//{host}")),
        )
    except ValueError:
        return _error(400, "the Host or the Origin is no address.")
    if origin.netloc.lower() != host.lower() or not (token or is_loopback(name)):
        return _error(403, "a page from another origin may not use this server.")
    shown = request.headers.get("Authorization", "").partition(" ")[2] or request.query.get(
        "token", ""
    )
    if (
        token
        and request.path != "/health"
        and not hmac.compare_digest(shown.encode(errors="replace"), token.encode())
    ):
        return _error(401, "give the token, as `Authorization: Bearer TOKEN` or as ?token=TOKEN.")
    return None


def _error(status: int, message: str) -> web.Response:
    """An error in OpenAI's form, after which the connection is closed."""
    kind = "server_error" if status >= 500 else "invalid_request_error"
    response = web.json_response({"error": {"message": message, "type": kind}}, status=status)
    response.force_close()
    return response
