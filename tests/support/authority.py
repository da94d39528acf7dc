"""A certificate authority for tests."""

import ssl

import trustme


class Authority:
    def __init__(self, folder):
        self._ca, self._folder = trustme.CA(), folder
        self.pem = folder / f"ca-{id(self)}.pem"
        self._ca.cert_pem.write_to_path(self.pem)

    def issue(self, host, *others):
        path = self._folder / f"{host}-{id(self)}.pem"
        self._ca.issue_cert(host, *others).private_key_and_cert_chain_pem.write_to_path(path)
        return path

    def context(self, purpose, identity=None):
        context = ssl.create_default_context(purpose, cafile=self.pem)
        if identity:
            context.load_cert_chain(identity)
        return context
