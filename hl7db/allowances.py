"""What other sources allow beyond a version's definitions. A message may follow any of them.

| allowed | a field or component |
|---|---|
| empty, repeats | may be empty, or repeat |
| parts | may have parts |
| text | may be any text |
| type NM | may have that format |
| table 287 | may have a value of that table |

A structure has `syntax` and another syntax.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cache

from hl7db.bundled import rows_for


@cache
def allowances(version: str) -> Mapping[str, Sequence[str]]:
    """By the name of a field, component or structure, such as PID.5."""
    found = defaultdict(list)
    for subject, allowed, _ in rows_for(version, "allowances.txt"):
        found[subject].append(allowed)
    return dict(found)
