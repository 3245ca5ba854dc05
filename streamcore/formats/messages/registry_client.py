"""Asks a schema registry for schemas, and tells an id that it lacks from a registry that is at fault."""

from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import quote

import msgspec

from streamcore.config.messages import RegistryConfig
from streamcore.errors import InputError
from streamcore.machine.proxies import proxy_for
from streamcore.machine.tls import client_context

MAX_ID = 2**31 - 1
"""Ids are Java's integers."""

Entry = dict[str, Any]
"""A registry's JSON about one schema."""

_NOT_FOUND = (40401, 40402, 40403)  # the subject, its version, the schema
_NO_ROUTE = (400, 404, 405, 422, 501)


class _Answer(NamedTuple):
    status: int
    body: Any

    @property
    def code(self) -> Any:
        return self.body.get("error_code") if type(self.body) is dict else None


class RegistryClient:
    """Raises ConnectionError for whatever is not the fault of the message that names a schema."""

    def __init__(self, config: RegistryConfig) -> None:
        self._config = config
        try:
            self._tls = client_context(config.ca_file)
        except OSError as error:
            raise InputError(f"messages.registry.ca_file cannot be used: {error}") from None

    def schema(self, name: str, query: dict[str, str]) -> Entry | None:
        """The schema with this number or GUID, or None if the registry has none."""
        is_guid = not name.isdecimal()
        route = f"/schemas/{'guids' if is_guid else 'ids'}/{name}"
        answer = self._get(route, query)

        def refused() -> bool:
            return answer.status in _NO_ROUTE if is_guid else answer.status == answer.code == 404

        # A registry that lacks the route answers as a wrong address does, so another route must tell which it is.
        if refused() and answer.code not in _NOT_FOUND and self._is_registry():
            answer = self._get(route, query)  # it may have come back just now
            if refused():
                return None
        return self._entry(route, answer)

    def references(self, entry: Entry, query: dict[str, str], found: dict[str, str]) -> dict[str, str]:
        """The schemas that `entry` builds on, by name, each after those that it needs itself."""
        for reference in entry.get("references") or ():
            name, subject, version = str(reference["name"]), reference["subject"], int(reference["version"])
            if name not in found:
                route = f"/subjects/{quote(subject, safe='')}/versions/{version}"
                # A version that was soft-deleted still serves the schemas that refer to it.
                inner = self._entry(route, self._get(route, query))
                inner = inner or self._entry(route, self._get(route, query | {"deleted": "true"}))
                if inner is None:
                    raise LookupError(f"the registry has no version {version} of the subject {subject!r}")
                found[name] = ""  # against a circle of references
                self.references(inner, query, found)
                del found[name]
                found[name] = inner["schema"]
        return found

    def _is_registry(self) -> bool:
        types = self._get("/schemas/types", {})
        if types.status == 200 and type(types.body) is list and "AVRO" in types.body:
            return True
        return self._get(f"/schemas/ids/{MAX_ID}", {}).code in _NOT_FOUND  # the oldest list no types

    def _entry(self, route: str, answer: _Answer) -> Entry | None:
        if answer.status == 200 and type(answer.body) is dict and "schema" in answer.body:
            return answer.body
        if answer.code in _NOT_FOUND:
            return None
        config = self._config
        login = "the token" if config.token or config.token_file else "username and password"
        raise ConnectionError(
            f"the schema registry at {config.url} answered {route} with HTTP {answer.status} and no "
            f"schema: check messages.registry.url, {login}"
        )

    def _get(self, route: str, query: dict[str, str]) -> _Answer:
        import httpx

        config = self._config
        password = config.password.reveal() if config.password else ""
        url = f"{config.url}".rstrip("/") + route
        try:
            response = httpx.get(
                url,
                params=query or None,
                auth=(config.username, password) if config.username else None,
                headers=self._headers(),
                verify=self._tls,
                timeout=5,
                trust_env=False,
                proxy=proxy_for(url),
            )
        except InputError as error:
            raise ConnectionError(f"the schema registry at {config.url} cannot be asked: {error}") from None
        except (httpx.HTTPError, httpx.InvalidURL, UnicodeError) as error:
            raise ConnectionError(f"the schema registry at {config.url} does not answer: {error}") from None
        try:
            return _Answer(response.status_code, msgspec.json.decode(response.content))
        except (msgspec.DecodeError, UnicodeError):
            return _Answer(response.status_code, None)

    def _headers(self) -> dict[str, str]:
        token = self._token()
        headers = {
            "Authorization": token and f"Bearer {token}",
            "target-sr-cluster": self._config.logical_cluster,
            "Confluent-Identity-Pool-Id": self._config.identity_pool,
        }
        return {name: value for name, value in headers.items() if value}

    def _token(self) -> str | None:
        """Read anew for each request, so that a rotated file is picked up."""
        config = self._config
        if config.token_file is not None:
            key = "the file named by messages.registry.token_file"  # not its path, which may be the token
            try:
                token = Path(config.token_file).expanduser().read_text("utf-8-sig", "replace").strip()
            except OSError as error:
                raise InputError(f"{key} cannot be read: {error.strerror}") from None
        elif config.token is not None:
            key, token = "messages.registry.token", config.token.reveal().strip()
        else:
            return None
        if not (token and token.isascii() and token.isprintable()):
            raise InputError(f"{key} must hold one line of ASCII text")
        return token
