"""How streamcore checks the certificate of a server that it connects to."""

import os
import re
import ssl
from contextlib import suppress
from pathlib import Path

_CERTIFICATE = re.compile(r"^-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----", re.MULTILINE)
_HASHED_NAME = "[0-9a-f]" * 8 + ".[0-9]*"


def client_context(ca_file: str | os.PathLike[str] | None) -> ssl.SSLContext:
    """Trusts the authorities in `ca_file`, or else the system's. Checks the chain, the dates and the name."""
    context = ssl.create_default_context(cafile=ca_file)
    # Python 3.13 also wants extensions that most private authorities lack, and that Java and curl do without.
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    return context


def system_authorities() -> str:
    """What `client_context(None)` trusts, as PEM, for a library that has an OpenSSL of its own."""
    default = ssl.get_default_verify_paths()
    files = [Path(os.environ.get(default.openssl_cafile_env, default.openssl_cafile))]
    folders = os.environ.get(default.openssl_capath_env, default.openssl_capath)
    for folder in filter(None, folders.split(os.pathsep)):
        files += sorted(Path(folder).glob(_HASHED_NAME))
    certificates = []
    for file in files:
        with suppress(OSError):  # OpenSSL passes over these too
            certificates += _CERTIFICATE.findall(file.read_text("latin-1"))
    return "\n".join(dict.fromkeys(certificates))
