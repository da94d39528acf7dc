"""What sources and destinations share: addresses, TLS, and MLLP on a socket."""
