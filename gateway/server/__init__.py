"""The gateway on Twisted: listeners, delivery and the admin port."""
