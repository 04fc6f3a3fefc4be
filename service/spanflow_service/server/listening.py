"""The addresses that the server listens on, and room for the connections that come to them."""

import contextlib
import resource
import socket

from spanflow_service.errors import UnavailableError

WANTED_DESCRIPTORS = 2**16


def usable_host(host: str) -> str:
    """`::` means every address, so on a system without IPv6 it means every IPv4 address."""
    host = host.strip("[]")
    if not host or (host == "::" and not socket.has_dualstack_ipv6()):
        return "0.0.0.0"
    return host


def listen(host: str, port: int, flag: str) -> socket.socket:
    """A listening socket. `flag` names the port in an error."""
    is_ipv6 = ":" in host
    try:
        listener = socket.create_server(
            (host, port),
            family=socket.AF_INET6 if is_ipv6 else socket.AF_INET,
            dualstack_ipv6=is_ipv6 and socket.has_dualstack_ipv6(),
        )
    except OSError as error:
        reason = (error.strerror or str(error)).partition(" (while")[0]
        raise UnavailableError(f"cannot listen on {host} port {port}: {reason}. Choose another {flag}.") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def grpc_address(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def raise_descriptor_limit() -> None:
    """Many systems start a process with 1,024. Connections could take them all, and leave none for a new worker."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = WANTED_DESCRIPTORS if hard == resource.RLIM_INFINITY else min(hard, WANTED_DESCRIPTORS)
    if 0 <= soft < wanted:
        with contextlib.suppress(OSError, ValueError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
