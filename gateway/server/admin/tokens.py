"""The console's token: from the environment, or from a file that is made once."""

import os
import secrets
from contextlib import suppress
from pathlib import Path
from tempfile import NamedTemporaryFile

from gateway.server.log import log
from hl7db.tables import decode

_SHORTEST = 16


def admin_token(path: Path) -> str:
    """Raises ValueError."""
    token = os.environ.get("HL7GW_ADMIN_TOKEN", "").strip() or _from_file(path)
    if len(token) < _SHORTEST:
        log("warning", "configuration", cause=f"the admin token has under {_SHORTEST} characters")
    return token


def _from_file(path: Path) -> str:
    try:
        if not path.exists():
            _make(path)
        if path.stat().st_mode & 0o077:
            path.chmod(0o600)
        token = decode(path.read_bytes()).strip()
    except OSError as error:
        raise ValueError(f"{path}: {error.strerror}; or set HL7GW_ADMIN_TOKEN") from None
    if not token:
        raise ValueError(f"{path} is empty; delete it, and a new token is made")
    log("info", "admin-token", file=str(path))
    return token


def _make(path: Path) -> None:
    """Whole or not at all, also when gateways that share the folder start together."""
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    with NamedTemporaryFile("w", dir=path.parent) as file, suppress(FileExistsError):
        print(secrets.token_urlsafe(32), file=file, flush=True)
        os.fsync(file.fileno())
        os.link(file.name, path)
