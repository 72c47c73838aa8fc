"""The shared secret."""

import os
from pathlib import Path

from pmlink.files.text import BYTE_ORDER_MARK, open_text
from protocol.errors import UsageError

_LONGEST = 2**16


def read_token(token_file: Path | None) -> bytes | None:
    """From --token-file or else PMLINK_TOKEN, without the white space around it."""
    if token_file is None:
        return os.fsencode(os.environ.get("PMLINK_TOKEN", "").strip()) or None
    with open_text(token_file) as file:
        token = file.read(_LONGEST).removeprefix(BYTE_ORDER_MARK).strip()
    if not token:
        raise UsageError(f"--token-file {token_file} is empty")
    if "\ufffd" in token:
        raise UsageError(f"--token-file {token_file} must be text, in UTF-8 or UTF-16")
    return token.encode()
