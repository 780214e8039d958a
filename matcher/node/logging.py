"""A node's log: one line per message on standard error, as text or as JSON."""

import json
import logging
from datetime import UTC, datetime

from matcher.errors import printable

log = logging.getLogger("matcher.node")

_FIELDS = ("partition", "market", "plan")


class _Formatter(logging.Formatter):
    def __init__(self, as_json: bool) -> None:
        super().__init__()
        self._as_json = as_json

    def format(self, record: logging.LogRecord) -> str:
        moment = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        level, message = record.levelname.lower(), record.getMessage()
        trace = self.formatException(record.exc_info) if record.exc_info else None
        if not self._as_json:
            line = f"{moment} {level:7} {printable(message)}"
            return f"{line}\n{trace}" if trace else line
        fields = {name: getattr(record, name) for name in _FIELDS if hasattr(record, name)}
        if trace:
            fields["traceback"] = trace
        return json.dumps({"time": moment, "level": level, "message": message, **fields})


def start_logging(as_json: bool) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter(as_json))
    logging.basicConfig(level=logging.ERROR, handlers=[handler], force=True)
    logging.captureWarnings(True)
    log.setLevel(logging.INFO)
    # aiokafka logs every retry as an error. The node says once what failed.
    logging.getLogger("aiokafka").setLevel(logging.CRITICAL)
