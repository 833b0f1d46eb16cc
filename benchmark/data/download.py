"""Downloading one file, with progress and retries."""

import http.client
import socket
import time
import urllib.error
import urllib.request
from pathlib import Path
from typing import IO

from benchmark.errors import InputError, say
from benchmark.files import cannot_write
from benchmark.progress import progress

PAUSES = (1.0, 3.0, 9.0)
"""Seconds to wait before each further attempt."""
_CHUNK = 1 << 20
_WORTH_RETRYING = (408, 429, 500, 502, 503, 504)


def download(url: str, file: IO[bytes], folder: Path) -> None:
    """Fill an open file, which lies in `folder`."""
    for pause in (*PAUSES, None):
        try:
            _attempt(url, file, folder)
            return
        except (OSError, ValueError, http.client.HTTPException) as error:
            cause = getattr(error, "reason", error)
            refused = (
                isinstance(error, urllib.error.HTTPError) and error.code not in _WORTH_RETRYING
            )
            if pause is None or refused or isinstance(cause, socket.gaierror | ValueError):
                raise InputError(
                    f"Could not download {url}: {cause}. If this machine is offline, get the "
                    "archive elsewhere and run: python -m benchmark data fetch --from ZIP|DIR|URL"
                ) from None
            say(f"The download failed ({cause}); trying again in {pause:g} s.")
            time.sleep(pause)


def _attempt(url: str, file: IO[bytes], folder: Path) -> None:
    file.seek(0)
    file.truncate()
    with urllib.request.urlopen(url, timeout=60) as response:
        expected = int(response.headers.get("Content-Length") or 0)
        with progress(total=expected or None, unit="B", unit_scale=True, desc="Downloading") as bar:
            while chunk := response.read(_CHUNK):
                try:
                    file.write(chunk)
                    file.flush()
                except OSError as error:
                    raise cannot_write(folder, error) from None
                bar.update(len(chunk))
    if file.tell() < expected:
        raise ConnectionError(f"it was truncated at {file.tell():,} of {expected:,} bytes")
