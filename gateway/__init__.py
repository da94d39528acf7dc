"""Lossless translation between pipe-encoded and XML-encoded HL7 v2.

These names are the whole public API.
"""

from gateway.api import TranslationError, translate, typings, validate
from gateway.codec import Finding, Result

__all__ = ["Finding", "Result", "TranslationError", "translate", "typings", "validate"]
