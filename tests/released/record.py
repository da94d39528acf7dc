"""At a release: add what it shows to the recorded lines, and keep a store of a new format."""

from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory

from gateway.store.schema import FORMAT
from tests.released import stores

SUBJECTS = ("python_names", "commands", "finding_codes", "running_gateway", "xml_output")


def recorded(subject):
    path = stores.DATA / f"{subject}.txt"
    return set(path.read_text().splitlines()) if path.exists() else set()


def observed(subject, folder):
    return set(import_module(f"tests.released.{subject}").observe(folder))


if __name__ == "__main__":
    for subject in SUBJECTS:
        with TemporaryDirectory() as scratch:
            lines = sorted(recorded(subject) | observed(subject, Path(scratch)))
        (stores.DATA / f"{subject}.txt").write_text("".join(f"{line}\n" for line in lines))
    if not any(stores.DATA.glob(f"store-format-{FORMAT}.*")):
        with TemporaryDirectory() as scratch:
            stores.record(Path(scratch), FORMAT)
