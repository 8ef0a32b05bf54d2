"""Checks on a cluster's address that answer in seconds, where Ray would retry for minutes."""

import ipaddress
import socket

from townsmith.core.errors import InputError

TOKEN_CURE = (
    "Give this machine the cluster's token, in RAY_AUTH_TOKEN, in a file named by RAY_AUTH_TOKEN_PATH, or in "
    "~/.ray/auth_token. On the head, `ray get-auth-token` prints it."
)
_TIMEOUT = 3.0


def answers(host: str, port: int, timeout: float = 1.0) -> bool:
    """Whether anything accepts a connection there within so many seconds."""
    try:
        socket.create_connection((host, port), timeout).close()
    except OSError:
        return False
    return True


def reach(host: str, port: int, address: str) -> tuple[str, str]:
    """This machine's IP address on the way to a host, and the host's. Raises `InputError` if it cannot be reached."""
    try:
        with socket.create_connection((host, port), _TIMEOUT) as connection:
            return connection.getsockname()[0], connection.getpeername()[0]
    except (OSError, UnicodeError, OverflowError) as error:
        raise InputError(
            f"The cluster's head at {address} cannot be reached ({getattr(error, 'strerror', None) or error}). "
            "Check the address, that the head is running, and that no firewall is in the way."
        ) from None


def is_loopback(ip: str) -> bool:
    """Whether an IP address leads only to this machine."""
    return ipaddress.ip_address(ip).is_loopback
