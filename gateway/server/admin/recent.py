"""Values under keys that nobody can guess. When there are too many, the oldest is dropped."""

import secrets
from typing import TypeVar

_MOST = 1000
_Value = TypeVar("_Value")


class Recent(dict[str, _Value]):
    def add(self, value: _Value) -> str:
        if len(self) >= _MOST:
            del self[next(iter(self))]
        key = secrets.token_urlsafe(32)
        self[key] = value
        return key
