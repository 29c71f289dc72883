"""Fetching an entry's files, once."""

import hashlib
import os
import re
from pathlib import Path
from urllib.parse import unquote, urlsplit

from workbench.core.errors import InputError


def downloaded(urls: list[str], sums: list[str]) -> list[str]:
    """An entry's files, side by side in the cache, since a header names the file that holds its samples."""
    import platformdirs

    cache = Path(os.environ.get("WORKBENCH_CACHE") or platformdirs.user_cache_dir("dfn-workbench")) / "downloads"
    sums = [str(each).lower() for each in sums]
    folder = cache / hashlib.sha256("".join(sums).encode()).hexdigest()[:16]
    names = [re.sub(r"[^\w .+-]", "_", unquote(urlsplit(url).path).rpartition("/")[2]).strip(".") for url in urls]
    names = [name if name and names.count(name) == 1 else f"{k}-{name}" for k, name in enumerate(names)]
    return [_download(url, sha256, folder / name) for url, sha256, name in zip(urls, sums, names, strict=True)]


def _download(url: str, sha256: str, file: Path) -> str:
    """Fetch a file, unless it is there and whole."""
    import pooch

    try:
        return str(pooch.retrieve(url, f"sha256:{sha256}", file.name, file.parent))
    except OSError as error:
        raise InputError(
            f"{url} could not be downloaded ({error}). Check the address and the connection, or fetch the "
            "file yourself and give its `path:`."
        ) from error
    except ValueError as error:
        raise InputError(f"{url} does not match the catalogue's `sha256:`, and was not kept. {error}") from error
