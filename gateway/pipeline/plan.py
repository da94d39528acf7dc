"""What is to be done with an input."""

from typing import Literal, NamedTuple

from gateway.codec import Encoding, Input, Settings
from gateway.payloads import Checks


class Plan(NamedTuple):
    settings: Settings
    output: Literal["document", "part", "split", "none"] = "document"
    """One document; a part of one that other inputs share; a document a message; or nothing."""
    to: Encoding | None = None
    inline_payloads: bool = False
    validates: bool = False
    """Report all that `hl7gw validate` does. None of that keeps a message from being written."""
    payloads: Literal["ignore", "warn", "reject"] = "ignore"
    checks: Checks = Checks()

    def target(self, content: Input) -> Encoding:
        return self.to or ("pipe" if content.is_xml else "lstgrp")

    @property
    def takes_bare_documents(self) -> bool:
        return self.validates or self.output == "none"
