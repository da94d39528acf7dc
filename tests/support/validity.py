"""Validation by libxml2, as a receiver would do it."""

from functools import cache

from lxml import etree


class Dtds:
    def __init__(self, folder, files):
        self.folder = folder
        folder.mkdir(exist_ok=True)
        for name, content in files.items():
            (folder / name).write_bytes(content)
        self.load = cache(lambda name: etree.DTD(str(folder / name)))

    def check(self, xml, dtd="hl7_v231.dtd"):
        """Valid against that DTD alone, or against it and the internal subset if there is one."""
        if b'.dtd" [' not in xml:
            root = etree.fromstring(xml, etree.XMLParser(huge_tree=True))
            self.load(dtd).assertValid(root)
            assert not self.load(dtd).error_log
            return root
        parser = etree.XMLParser(dtd_validation=True, resolve_entities=True, huge_tree=True)
        xml = xml.replace(b"hl7_v231.dtd", dtd.encode(), 1)
        root = etree.fromstring(xml, parser, base_url=str(self.folder / "message.xml"))
        # An ambiguous content model is only logged.
        assert not parser.error_log, parser.error_log
        return root


def outline(xml):
    """Wrappers and segments alone: `MSH LST.2(GRP.1(PID))`."""

    def inside(element):
        return " ".join(
            f"{name.partition('.')[2]}({inside(child)})" if "." in name else name
            for child in element
            for name in [etree.QName(child).localname]
        )

    return inside(etree.fromstring(xml))
