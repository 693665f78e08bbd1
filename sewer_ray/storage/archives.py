"""`.npz` files of plain arrays with a stamped JSON header. They never hold pickles."""

import io
import json
import math
import zipfile
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from sewer_ray.errors import InputError
from sewer_ray.storage.folder import read_file
from sewer_ray.storage.formats import stamp, unstamp

MAX_ARCHIVE_BYTES = 200_000_000
MAX_UNPACKED_BYTES = 2_000_000_000

_DAMAGE = (zipfile.BadZipFile, zlib.error, ValueError, KeyError, EOFError, OSError, RuntimeError)


def pack(kind: str, header: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> bytes:
    text = json.dumps(stamp(kind, header)).encode()
    members: dict[str, Any] = {"header": np.frombuffer(text, np.uint8), **arrays}
    buffer = io.BytesIO()
    np.savez_compressed(buffer, **members)
    return buffer.getvalue()


def unpack(kind: str, location: str) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    data = read_file(location, MAX_ARCHIVE_BYTES)
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise ValueError(f"it unpacks to more than {MAX_UNPACKED_BYTES / 1e9:g} GB")
            arrays = {
                member.filename.removesuffix(".npy"): _read_array(archive, member)
                for member in archive.infolist()
            }
        header = json.loads(arrays.pop("header").tobytes())
    except _DAMAGE as error:
        raise damaged(kind, location, error) from None
    return unstamp(kind, header, location), arrays


def damaged(kind: str, location: str, cause: Exception) -> InputError:
    reason = f"it lacks {cause}" if isinstance(cause, KeyError) else str(cause)
    return InputError(
        f"{location} is damaged or is not a {kind} file ({reason}). Copy it again or make it anew."
    )


def _read_array(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> np.ndarray:
    with archive.open(member) as stream:
        np.lib.format.read_magic(stream)
        shape, _, dtype = np.lib.format.read_array_header_1_0(stream)
        # NumPy allocates what the header claims before it reads anything.
        if math.prod(shape) * dtype.itemsize > member.file_size:
            raise ValueError(f"{member.filename} is shorter than it claims")
        stream.seek(0)
        return np.lib.format.read_array(stream, allow_pickle=False)
