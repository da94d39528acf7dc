"""HOST:PORT, as users write it."""

import ipaddress
import re
from typing import NamedTuple

_ADDRESS = re.compile(r"(?:\[([0-9A-Fa-f:.]+)\]|([A-Za-z0-9_.-]{1,253})):([0-9]{1,5})/?")


class Address(NamedTuple):
    host: str
    port: int

    @classmethod
    def parse(cls, text: str) -> "Address":
        found = _ADDRESS.fullmatch(text)
        if not found or int(found[3]) > 65535:
            raise ValueError(f"expected HOST:PORT, such as 127.0.0.1:2575, not {text!r}")
        return cls(found[1] or found[2], int(found[3]))

    @classmethod
    def to_listen_on(cls, text: str) -> "Address":
        host, port = cls.parse(text)
        host = "127.0.0.1" if host == "localhost" else host
        ipaddress.ip_address(host)
        return cls(host, port)

    @property
    def is_numeric(self) -> bool:
        return ":" in self.host or bool(re.fullmatch(r"([0-9]+\.){3}[0-9]+", self.host))

    @property
    def is_loopback(self) -> bool:
        try:
            return ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return self.host == "localhost"

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"
