"""Which proxy the environment names for an address. httpx's own reading fails on address ranges and on SOCKS."""

import ipaddress
import re
from contextlib import suppress
from importlib.util import find_spec
from urllib.parse import SplitResult, urlsplit
from urllib.request import getproxies

from streamcore.errors import InputError

_PORTS = {"http": 80, "https": 443}


def proxy_for(url: str) -> str | None:
    """The proxy for `httpx.Client(trust_env=False, proxy=...)`, or None to connect directly.

    Raises InputError only if this address needs a proxy that cannot be used. No message shows either address,
    since both may hold credentials.
    """
    try:
        target = urlsplit(url)
    except ValueError:
        return None  # the request itself will tell what is wrong
    settings = getproxies()
    scheme = target.scheme if target.scheme in settings else "all"
    exempt = settings.get("no", "").replace(",", " ").split()
    host = (target.hostname or "").rstrip(".")
    if scheme not in settings or _is_local(host) or any(_covers(entry, host, target) for entry in exempt):
        return None
    return _usable(settings[scheme].strip(), f"{scheme.upper()}_PROXY", host)


def _is_local(host: str) -> bool:
    """Whether the host is this machine, which a proxy cannot reach."""
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        return host == "localhost"
    return address.is_loopback or address.is_unspecified


def _covers(entry: str, host: str, target: SplitResult) -> bool:
    """Whether an entry of NO_PROXY applies. One that makes no sense is meant for another program."""
    with suppress(ValueError):
        return _in_network(host, ipaddress.ip_network(re.sub(r"^\[(.*)\](?!:)", r"\1", entry), strict=False))
    try:
        rule = urlsplit(entry if "://" in entry else f"//{entry}")
        if rule.port not in (None, target.port or _PORTS.get(target.scheme)):
            return False
    except ValueError:
        return False
    if rule.scheme not in ("", "all", target.scheme) or not rule.hostname:
        return False
    name = rule.hostname.rstrip(".")
    with suppress(ValueError):
        return _in_network(host, ipaddress.ip_network(name))
    return name in ("*", host) or host.endswith("." + name.lstrip("*."))


def _in_network(host: str, network: ipaddress.IPv4Network | ipaddress.IPv6Network) -> bool:
    try:
        return ipaddress.ip_address(host) in network
    except ValueError:
        return False  # as in curl, a name is not looked up


def _usable(proxy: str, variable: str, host: str) -> str | None:
    import httpx

    if not proxy:
        return None
    proxy = proxy if "://" in proxy else f"http://{proxy}"
    advice = f"or list {host} in NO_PROXY"
    try:
        address = httpx.Proxy(proxy).url
    except (httpx.InvalidURL, ValueError):
        address = httpx.URL()
    if not address.host or (address.port or 0) > 65535:
        raise InputError(
            f"{variable} is not the address of an http, https, socks5 or socks5h proxy: correct it, {advice}"
        )
    if address.scheme.startswith("socks") and not find_spec("socksio"):
        raise InputError(f"{variable} names a SOCKS proxy: pip install 'httpx[socks]', {advice}")
    return proxy
