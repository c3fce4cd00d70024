"""The socket that the app listens on, and the addresses at which it can be reached."""

import errno
import ipaddress
import os
import re
import socket

import ifaddr

from streamhpss.errors import StreamhpssError

LOOPBACK = "127.0.0.1"
DEFAULT_PORT = 8470
_EVERY_ADDRESS = "0.0.0.0"
# The adapters of containers, virtual machines and tunnels, which a phone cannot reach.
_VIRTUAL = re.compile(
    r"^(docker|br-|bridge|veth|virbr|lxc|lxd|u?tun|tap|wg|zt)|vmnet|vbox|virtual|vpn|tailscale",
    re.IGNORECASE,
)


def listen(port: int | None, *, lan: bool) -> socket.socket:
    """Without a ``port`` it takes the default or, if that is taken, any that is free."""
    host = _EVERY_ADDRESS if lan else LOOPBACK
    try:
        return _listen(host, DEFAULT_PORT if port is None else port)
    except OSError as error:
        if port is None:
            return _listen(host, 0)
        reason = (
            "is in use" if error.errno == errno.EADDRINUSE else f"was refused ({error.strerror})"
        )
        raise StreamhpssError(
            f"port {port} {reason}; choose another with --port, or --port 0 for any free one"
        ) from None


def _listen(host: str, port: int) -> socket.socket:
    # asyncio turns Nagle's algorithm off only on a socket that names its protocol.
    listener = socket.socket(socket.AF_INET, socket.SOCK_STREAM, socket.IPPROTO_TCP)
    try:
        # On Windows SO_REUSEADDR would let two programs share the port.
        option = "SO_EXCLUSIVEADDRUSE" if os.name == "nt" else "SO_REUSEADDR"
        listener.setsockopt(socket.SOL_SOCKET, getattr(socket, option), 1)
        listener.bind((host, port))
        listener.listen()
    except OSError:
        listener.close()
        raise
    return listener


def lan_addresses() -> list[str]:
    """This computer's IPv4 addresses, with the one that a phone most likely reaches first."""
    ranked = []
    for adapter in ifaddr.get_adapters():
        for text in (entry.ip for entry in adapter.ips if isinstance(entry.ip, str)):
            address = ipaddress.IPv4Address(text)
            if not (address.is_loopback or address.is_link_local or address.is_unspecified):
                is_virtual = bool(_VIRTUAL.search(adapter.nice_name))
                is_home_network = text.startswith("192.168.")
                ranked.append((is_virtual, not address.is_private, not is_home_network, text))
    return [text for *_, text in sorted(ranked)]


def page_address(host: str, port: int, secret: str) -> str:
    return f"http://{host}:{port}/?token={secret}"
