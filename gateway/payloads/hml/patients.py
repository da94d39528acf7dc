"""Whose sample it is, which HML does not say."""

import re
from pathlib import Path
from typing import NamedTuple

from gateway.payloads.document import iso_date
from hl7db.tables import read_table, skip


class Patient(NamedTuple):
    id: str
    authority: str = ""
    family: str = ""
    given: str = ""
    born: str = ""
    sex: str = ""

    def checked(self) -> "Patient":
        """With the date of birth as HL7 writes it. An error quotes no value."""
        day = iso_date(self.born) if self.born else None
        if not self.id.strip(' "'):
            raise ValueError("the patient id is empty")
        if re.fullmatch(r"\d[.,]\d+E\+\d+", self.id):
            raise ValueError("a spreadsheet has rounded the patient id; format the column as text")
        if self.born and day is None:
            raise ValueError("the date of birth must be YYYY-MM-DD or YYYYMMDD")
        if self.sex.upper() not in ("", "F", "M", "O", "U"):
            raise ValueError("the sex must be F, M, O or U")
        return self._replace(
            born=day.isoformat().replace("-", "") if day else "", sex=self.sex.upper()
        )


_COLUMNS = ("sample", *Patient._fields)
# Without case, spaces and punctuation.
_HEADINGS = {
    **{column: column for column in _COLUMNS},
    **dict.fromkeys(("sampleid", "specimen", "specimenid"), "sample"),
    **dict.fromkeys(("patient", "patientid", "mrn"), "id"),
    **dict.fromkeys(("familyname", "lastname", "surname"), "family"),
    **dict.fromkeys(("givenname", "firstname"), "given"),
    **dict.fromkeys(("birthdate", "dateofbirth", "dob"), "born"),
}


def read_patients(path: Path) -> dict[str, Patient]:
    """From sample id to patient. Raises ValueError with the file and line."""
    rows = read_table(path)
    columns: list[str | None] = ["sample", "id"]
    for index, (_, cells) in enumerate(rows[:5]):
        named = [_HEADINGS.get(re.sub("[^a-z]", "", cell.lower())) for cell in cells]
        # Ids such as SAMPLE-1 and MRN-7 are no headings.
        if (
            "sample" in named
            and "id" in named
            and not re.search("[0-9]", cells[named.index("sample")])
        ):
            skip(path, rows[:index])
            columns, rows = named, rows[index + 1 :]
            break
    patients: dict[str, Patient] = {}
    for line, cells in rows:
        try:
            if any(cells[len(columns) :]):
                raise ValueError(
                    f"more columns than headings; the headings are {', '.join(_COLUMNS)}"
                )
            if any(
                len(cell.splitlines()) > 1 for cell, key in zip(cells, columns, strict=False) if key
            ):
                raise ValueError("a cell has a line break; is a quotation mark never closed?")
            values = {"sample": "", "id": ""} | {
                key: cell for key, cell in zip(columns, cells, strict=False) if key
            }
            sample = values.pop("sample")
            patient = Patient(**values).checked()
            if patients.setdefault(sample, patient) != patient:
                raise ValueError("this sample has another patient on an earlier line")
        except ValueError as error:
            raise ValueError(f"{path}, line {line}: {error}") from None
    return patients
