"""TLS 1.2 or later, in both directions. The libraries load only if a route uses it."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from gateway.server.config import ClientTls, ServerTls

_CERTIFICATE = re.compile(rb"-----BEGIN CERTIFICATE-----.+?-----END CERTIFICATE-----", re.DOTALL)


def server_options(files: ServerTls) -> Any:
    from twisted.internet import ssl

    with _clear_errors():
        options = ssl.CertificateOptions(
            trustRoot=_trust(files.client_ca),
            raiseMinimumTo=ssl.TLSVersion.TLSv1_2,
            **_identity(files.certificate, files.key),
        )
        options.getContext()
    return options


def host_names(files: ServerTls) -> list[str]:
    """The names that the certificate is for."""
    from cryptography import x509

    certificate = _certificates(files.certificate)[0].original.to_cryptography()
    return [
        str(name)
        for extension in certificate.extensions
        if isinstance(extension.value, x509.SubjectAlternativeName)
        for kind in (x509.DNSName, x509.IPAddress)
        for name in extension.value.get_values_for_type(kind)
    ]


def end_of(certificate: Path) -> float:
    own = _certificates(certificate)[0].original.to_cryptography()
    return float(own.not_valid_after_utc.timestamp())


def client_options(host: str, files: ClientTls | None) -> Any:
    """The receiver's certificate must be for `host`."""
    from twisted.internet import ssl

    files = files or ClientTls()
    if files.key and not files.certificate:
        raise ValueError("a key needs its certificate")
    with _clear_errors():
        extra = _identity(files.certificate, files.key) if files.certificate else {}
        extra["raiseMinimumTo"] = ssl.TLSVersion.TLSv1_2
        if files.certificate:
            ssl.CertificateOptions(**extra).getContext()
        return ssl.optionsForClientTLS(host, _trust(files.ca), extraCertificateOptions=extra)


def client_factory(options: Any, factory: Any) -> Any:
    """`factory` under TLS, if there are `options`. Its transport has the `ending` of its TCP."""
    if options is None:
        return factory
    from twisted.protocols.tls import TLSMemoryBIOFactory, TLSMemoryBIOProtocol

    class Transport(TLSMemoryBIOProtocol):
        def connectionLost(self, reason: Any = None) -> None:
            self.ending = reason
            super().connectionLost(reason)  # type: ignore[no-untyped-call]

    secured: Any = TLSMemoryBIOFactory(options, True, factory)
    secured.protocol = Transport
    return secured


def _identity(certificate: Path, key: Path | None) -> dict[str, Any]:
    from OpenSSL import crypto

    own, *chain = (each.original for each in _certificates(certificate))
    try:
        # With a password given, an encrypted key fails rather than prompts.
        private = crypto.load_privatekey(
            crypto.FILETYPE_PEM, (key or certificate).read_bytes(), b""
        )
    except crypto.Error:
        raise ValueError(f"{key or certificate} holds no unencrypted private key in PEM") from None
    return {"privateKey": private, "certificate": own, "extraCertChain": chain}


def _trust(authorities: Path | None) -> Any:
    from twisted.internet import ssl

    return authorities and ssl.trustRootFromCertificates(_certificates(authorities))


def _certificates(path: Path) -> list[Any]:
    from twisted.internet import ssl

    blocks = _CERTIFICATE.findall(path.read_bytes())
    if not blocks:
        raise ValueError(f"{path} holds no certificate in PEM")
    return [ssl.Certificate.loadPEM(block) for block in blocks]


@contextmanager
def _clear_errors() -> Iterator[None]:
    from OpenSSL import SSL, crypto

    try:
        yield
    except OSError as error:
        raise ValueError(f"{error.filename}: {error.strerror}") from None
    except (SSL.Error, crypto.Error) as error:
        raise ValueError(f"the certificate or key cannot be used: {reason(error)}") from None


def reason(error: BaseException | None) -> str:
    """Why TLS failed, or nothing if `error` is about something else."""
    if error is None or not type(error).__module__.startswith(("OpenSSL", "service_identity")):
        return ""
    if "Verification" in type(error).__name__:
        return "the certificate is for another host"
    # OpenSSL reports a list of (library, function, reason).
    details = next(iter(error.args), None)
    return str(details[-1][-1]) if isinstance(details, list) and details else ""
