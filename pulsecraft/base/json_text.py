"""Records as JSON text."""

import json
from typing import Any


def json_text(record: Any, indent: int | None = None) -> str:
    """Strict JSON. NumPy's scalars count as plain numbers, so that no result is lost to a type."""
    return json.dumps(record, indent=indent, allow_nan=False, default=lambda value: value.item())
