"""Whose sample it is, and for which order, which HML does not say. Errors quote no value."""

import re
from pathlib import Path
from typing import NamedTuple

from gateway.payloads.hml.dates import hl7_time
from hl7db.tables import Table, read_table, skip, warn

# What spreadsheets and databases put where a value is missing or has been lost.
_NO_ID = re.compile(
    r"#[^0-9]*|#DIV/0!|Err:\d+|\W*|0+|n/?a|n\.a\.|nan|null|none|unknown|true|false|tbd",
    re.IGNORECASE,
)
_ROUNDED = re.compile(r"\d(?:[.,]\d+)?E\+\d+|\d+[.,]0{1,2}", re.IGNORECASE)
_LIKE_A_NAME = re.compile(r"\D*|.*[^\W\d]{2},? [^\W\d]{2}.*")


def _codes(*words: str) -> dict[str, str]:
    """Each word's initial is its code, and either may be written."""
    return {"": "", **{key: word[0] for word in words for key in (word, word[0])}}


_SEXES = _codes("FEMALE", "MALE", "OTHER", "UNKNOWN")
_STATUSES = _codes("FINAL", "PRELIMINARY", "CORRECTED")


class Patient(NamedTuple):
    id: str
    authority: str = ""
    family: str = ""
    given: str = ""
    born: str = ""
    sex: str = ""
    order: str = ""
    collected: str = ""
    status: str = ""

    def checked(self) -> "Patient":
        """With dates and codes as HL7 writes them."""
        if not self.id.strip(' "'):
            raise ValueError("the patient id is empty")
        for what, value in (("patient id", self.id), ("order number", self.order)):
            if _ROUNDED.fullmatch(value):
                raise ValueError(f"a spreadsheet has rounded the {what}; format the column as text")
            if value and _NO_ID.fullmatch(value):
                raise ValueError(f"the {what} is a spreadsheet's error, or a word for none")
        if self.sex.upper() not in _SEXES:
            raise ValueError("the sex must be F, M, O or U")
        if self.status.upper() not in _STATUSES:
            raise ValueError("the status must be F, P or C")
        return self._replace(
            born=hl7_time(self.born, "date of birth")[:8],
            sex=_SEXES[self.sex.upper()],
            collected=hl7_time(self.collected, "date of collection"),
            status=_STATUSES[self.status.upper()],
        )


Patients = dict[tuple[str, str], Patient]
"""By centre and sample. The centre is empty where the list does not say."""

# Without case, spaces and punctuation.
_HEADINGS = {
    heading: column
    for column, headings in {
        "sample": "sample sampleid samplenumber sampleno specimen specimenid specimennumber",
        "centre": "centre center centrecode centercode centreid centerid",
        "id": "id patientid patientnumber patientno mrn medicalrecordnumber hospitalnumber",
        "patient": "patient",
        "authority": "authority assigningauthority",
        "family": "family familyname last lastname surname",
        "given": "given givenname first firstname forename",
        "born": "born birthdate birthday dateofbirth dob",
        "sex": "sex gender",
        "order": "order orderid ordernumber orderno placer placernumber placerordernumber",
        "collected": "collected collectiondate collectiontime datecollected",
        "status": "status resultstatus",
    }.items()
    for heading in headings.split()
}


def read_patients(path: Path) -> Patients:
    """Raises ValueError with the file and line."""
    columns, rows = _columns(path, read_table(path))
    patients: Patients = {}
    for line, cells in rows:
        try:
            if any(cells[len(columns) :]):
                raise ValueError("more columns than headings; without any they are sample, patient")
            values = {key: cell for key, cell in zip(columns, cells, strict=False) if key}
            if any(len(cell.splitlines()) > 1 for cell in values.values()):
                raise ValueError("a cell has a line break; is a quotation mark never closed?")
            key = values.pop("centre", ""), values.pop("sample", "")
            unsure = values.pop("patient", "")
            patient = Patient(**{"id": unsure, **values}).checked()
            if unsure and _LIKE_A_NAME.fullmatch(unsure):
                raise ValueError(
                    "the patient looks like a name; if it is an id, head it 'patient id'"
                )
            if patients.setdefault(key, patient) != patient:
                raise ValueError("this sample has another patient on an earlier line")
        except ValueError as error:
            raise ValueError(f"{path}, line {line}: {error}") from None
    return patients


def patient_of(patients: Patients, centre: str, sample: str, is_shared: bool) -> Patient:
    """`is_shared`: another centre has a sample with this id too. Raises ValueError."""
    if (centre, sample) in patients and centre:
        return patients[centre, sample]
    if ("", sample) not in patients:
        raise ValueError("this sample is not in the list of patients")
    if is_shared:
        raise ValueError("two centres have a sample with this id; list them with a column 'centre'")
    return patients["", sample]


def _columns(path: Path, rows: Table) -> tuple[list[str | None], Table]:
    """What each column holds, and the rows below the headings."""
    for index, (line, cells) in enumerate(rows[:5]):
        # Ids such as SAMPLE-1 and MRN-7 are no headings.
        named = [_HEADINGS.get(re.sub(r"[\W_]", "", cell.lower())) for cell in cells]
        if not {"sample", "id", "patient"} & {*named} or not any(cells[1:]):
            continue
        if "id" in named:
            named = [None if each == "patient" else each for each in named]
        known = [*filter(None, named)]
        if len({*known}) < len(known) or "sample" not in known or not {"id", "patient"} & {*known}:
            raise ValueError(
                f"{path}, line {line}: the headings are {', '.join(filter(None, cells))};"
                " exactly one must be the sample's id, and one the patient's, such as 'MRN'"
            )
        skip(path, rows[:index])
        for cell in (cell for cell, key in zip(cells, named, strict=True) if cell and not key):
            warn(path, "column-ignored", f"line {line}", f"the column {cell[:40]!r} is not used")
        return named, rows[index + 1 :]
    return ["sample", "patient"], rows
