"""Secrets and certificates. They are read anew for each connection, so a rotated file is picked up."""

import os
import ssl
from pathlib import Path

from streamcore.config.kafka import KafkaConfig
from streamcore.errors import InputError
from streamcore.machine.tls import client_context

PASSWORD_VARIABLE = "STREAMCORE_KAFKA_PASSWORD"
KEY_PASSWORD_VARIABLE = "STREAMCORE_KAFKA_KEY_PASSWORD"


def security_protocol(config: KafkaConfig) -> str:
    """Kafka's name for the mix of TLS and SASL."""
    transport = "SSL" if config.tls else "PLAINTEXT"
    return f"SASL_{transport}" if config.sasl else transport


def password(config: KafkaConfig) -> str | None:
    """The SASL password, or the OIDC client's secret. None if the login takes neither."""
    if not config.username:
        return None
    if secret := _secret(PASSWORD_VARIABLE, config.password_file, "kafka.password_file"):
        return secret
    raise InputError(f"kafka.sasl needs a password: set {PASSWORD_VARIABLE} or kafka.password_file")


def key_password(config: KafkaConfig) -> str | None:
    """For an encrypted `kafka.key_file`."""
    return _secret(KEY_PASSWORD_VARIABLE, config.key_password_file, "kafka.key_password_file")


def tls_context(config: KafkaConfig) -> ssl.SSLContext | None:
    """For the brokers, or None without TLS."""
    if not config.tls:
        return None
    try:
        context = client_context(config.ca_file)
    except OSError as error:
        raise InputError(f"kafka.ca_file {config.ca_file} cannot be read as PEM: {error.strerror}") from None
    if config.cert_file:
        try:
            # With no password at all, OpenSSL would prompt for one.
            context.load_cert_chain(config.cert_file, config.key_file, key_password(config) or "")
        except OSError as error:
            raise InputError(
                f"kafka.cert_file {config.cert_file} and kafka.key_file {config.key_file} cannot be loaded "
                f"({error.strerror}); an encrypted key needs {KEY_PASSWORD_VARIABLE} "
                "or kafka.key_password_file"
            ) from None
    return context


def token_endpoint_context(config: KafkaConfig) -> ssl.SSLContext:
    """The provider may be public while the brokers are private, so both kinds of authority are trusted."""
    context = client_context(None)
    if config.ca_file:
        context.load_verify_locations(config.ca_file)
    return context


def _secret(variable: str, path: str | None, key: str) -> str | None:
    if secret := os.environ.get(variable):
        return secret
    if path is None:
        return None
    # The path stays out of the messages, in case the secret itself was put in its place.
    try:
        return Path(path).read_text(encoding="utf-8-sig").rstrip("\r\n") or None
    except OSError as error:
        raise InputError(f"the file named by {key} cannot be read: {error.strerror}") from None
    except UnicodeError:
        raise InputError(f"the file named by {key} is not UTF-8 text") from None
