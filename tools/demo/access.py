"""Where the server listens, and whom it lets in."""

import errno
import ipaddress
import os
import secrets
import socket

from aiohttp import web
from aiohttp.typedefs import Handler

from ...common.errors import FadecastError, InputError
from ..live.sockets import ANY_LOOPBACK_PORT, LOOPBACK, Address

USUAL_PORT = 8642


def open_listener(address: Address | None) -> socket.socket:
    """The page's listening socket.

    By default it is on the usual port, so that a page left open finds the next demo, or on a free one if that is taken.
    """
    try:
        wanted = address or Address(LOOPBACK, USUAL_PORT)
        return socket.create_server(wanted, family=socket.AF_INET6 if ":" in wanted.host else socket.AF_INET)
    except (OSError, TypeError) as error:
        if address is None:
            return socket.create_server(ANY_LOOPBACK_PORT)
        number = getattr(error, "errno", None) or 0
        if number == errno.EADDRINUSE:
            raise FadecastError(f"cannot listen on {address}: the port is in use") from None
        raise InputError(
            f"cannot listen on {address}: {os.strerror(number) if number > 0 else 'no such host'}"
        ) from None


def _ip_address(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host)
    except ValueError:
        return None


class Gate:
    """Decides which requests the demo's server answers, by their headers.

    Checking Host stops DNS rebinding, and checking Origin stops requests from other sites' pages.
    Beyond loopback there is a token as well. It comes once in the address, and from then on in a cookie.
    """

    def __init__(self, bound: Address, given_host: str = "localhost") -> None:
        self._bound = bound
        self._names = {"localhost", given_host.lower()}
        self._token = None
        if not ipaddress.ip_address(bound.host).is_loopback:
            self._token = secrets.token_urlsafe(16)
            self._names |= {socket.gethostname().lower(), f"{socket.gethostname().lower()}.local"}
        self._cookie = f"fadecast-{bound.port}"

    @property
    def url(self) -> str:
        everywhere = ipaddress.ip_address(self._bound.host).is_unspecified
        address = self._bound._replace(host=socket.gethostname()) if everywhere else self._bound
        return f"http://{address}/" + (f"?token={self._token}" if self._token else "")

    @web.middleware
    async def check(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        if not self._is_our_name(request):
            raise web.HTTPForbidden(text="This server does not go by that name.")
        if request.headers.get("Origin", f"http://{request.host}") != f"http://{request.host}":
            raise web.HTTPForbidden(text="Only the demo's own page may call it.")
        if self._token and self._is_token(request.query.get("token")):
            # This also takes the token off the address bar, which the whole room can read.
            onward = web.HTTPSeeOther("/")
            onward.set_cookie(self._cookie, self._token, httponly=True, samesite="Lax")
            raise onward
        if self._token and not self._is_token(request.cookies.get(self._cookie)):
            raise web.HTTPForbidden(text="Open the address that `fadecast demo` printed, with its token.")
        return await handler(request)

    def _is_token(self, text: str | None) -> bool:
        return bool(text and self._token and text.isascii() and secrets.compare_digest(text, self._token))

    def _is_our_name(self, request: web.Request) -> bool:
        try:
            host = "Host" in request.headers and request.url.host
        except ValueError:
            return False
        address = _ip_address(host or "")
        return host in self._names or bool(address and (self._token or address.is_loopback))
