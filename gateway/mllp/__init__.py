"""MLLP framing and HL7 acknowledgements. No I/O: bytes go in, and events come out."""
