"""A Message as XML, in any dialect."""
