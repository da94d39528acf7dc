"""One input's way: read, change, check, write.

The API, the commands, the routes and the console all say what they want in a `Plan`, and call
`run`. What happens to each message is in `steps`, and a new step belongs there.
"""

from gateway.pipeline.plan import Plan
from gateway.pipeline.results import MessageResult, as_one_document
from gateway.pipeline.running import run

__all__ = ["MessageResult", "Plan", "as_one_document", "run"]
