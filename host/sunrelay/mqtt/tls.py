"""TLS to a broker: whom the host trusts, how it proves itself, and the cure for each refusal."""

import ssl
from pathlib import Path
from typing import TYPE_CHECKING, NoReturn

from sunrelay.errors import InputError

if TYPE_CHECKING:
    from sunrelay.network.secrets import Secrets

# OpenSSL's X509_V_ERR codes
_NOT_YET_VALID, _EXPIRED, _OTHER_HOST, _OTHER_ADDRESS = 9, 10, 62, 64
_TOO_WEAK = (66, 67, 68)  # the broker's key, the authority's key, the signature's hash

_CURES = {
    _NOT_YET_VALID: "Check this computer's clock.",
    _EXPIRED: "Renew it, or check this computer's clock.",
    _OTHER_HOST: "Use the host name that it was made for.",
    _OTHER_ADDRESS: "Use the host name that it was made for, or make it again with this address "
    "as a subjectAltName.",
    **dict.fromkeys(_TOO_WEAK, "Make it again, with SHA-256 and RSA keys of 2048 bits or more."),
}
_UNKNOWN_AUTHORITY = "Set ca_file in the secrets file to the authority that signed it."


def client_context(secrets: "Secrets | None") -> ssl.SSLContext:
    ca_file = secrets.ca_file if secrets else None
    try:
        context = ssl.create_default_context(cafile=ca_file)
    except OSError as error:
        raise InputError(
            f"{ca_file}: cannot be read as a certificate ({error.strerror or error}). Set ca_file "
            "in the secrets file to a PEM file."
        ) from None
    # From 3.13 Python demands extensions that certificates made by Mosquitto's manual lack. Boards
    # do not, and the signatures, dates and host name are verified all the same.
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    if secrets and secrets.client_cert_file and secrets.client_key_file:
        load_identity(context, secrets.client_cert_file, secrets.client_key_file)
    return context


def load_identity(context: ssl.SSLContext, cert_file: Path, key_file: Path) -> None:
    def refuse_to_ask() -> NoReturn:
        raise InputError(
            f"{key_file} has a passphrase, which neither a board nor a service can type. Remove "
            "it with `openssl pkey -in OLD -out NEW`."
        )

    try:
        context.load_cert_chain(cert_file, key_file, refuse_to_ask)
    except OSError as error:
        raise InputError(
            f"{cert_file} and {key_file} cannot be read as a certificate and its key "
            f"({error.strerror or error}). Set client_cert_file and client_key_file in the secrets "
            "file to PEM files that belong together."
        ) from None


def distrust(url: str, error: ssl.SSLCertVerificationError) -> InputError:
    """The host has refused the broker's certificate."""
    return InputError(
        f"The certificate of {url} cannot be trusted: {error.verify_message.rstrip('.')}. "
        + _CURES.get(error.verify_code, _UNKNOWN_AUTHORITY)
    )


def rejection(url: str, secrets: "Secrets | None") -> InputError:
    """The broker has hung up on the host's certificate, or on its having none."""
    cure = (
        "If it asks for a client certificate, set client_cert_file and client_key_file in the "
        "secrets file."
    )
    if secrets and secrets.client_cert_file:
        cure = f"Check that it trusts {secrets.client_cert_file}, and that this has not expired."
    return InputError(f"The broker at {url} ended the TLS connection without an answer. {cure}")
