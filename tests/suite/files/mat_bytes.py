"""The parts of a level 5 `.mat` file, for the files that `savemat` will not write."""

import struct
import zlib

import numpy as np

TYPES = {"i1": 1, "u1": 2, "i4": 5, "u4": 6, "f8": 9}


def element(kind, content):
    return struct.pack("<2I", kind, len(content)) + content + bytes(-len(content) % 8)


def numbers(values, dtype):
    return element(TYPES[dtype], np.array(values, f"<{dtype}").tobytes("F"))


def word(text):
    return element(1, text.encode())


def array(flags, shape, name, *parts):
    head = numbers([flags, 3], "u4") + numbers(shape, "i4") + word(name)
    return element(14, head + b"".join(parts))


def doubles(name, values):
    return array(6, np.shape(values), name, numbers(values, "f8"))


def sparse_3_by_3(name, values, rows, pointers):
    parts = numbers(rows, "i4"), numbers(pointers, "i4"), numbers(values, "f8")
    return array(5, (3, 3), name, *parts)


def structure(name, **fields):
    names = word("".join(field.ljust(8, "\0") for field in fields))
    return array(2, (1, 1), name, struct.pack("<2HI", 5, 4, 8), names, *fields.values())


def string(name):
    """An object holds only a reference into the file's `workspace`."""
    reference = array(13, (6, 1), "", numbers([0xDD000000, 2, 1, 1, 1, 1], "u4"))
    head = numbers([17, 0], "u4") + word(name) + word("MCOS") + word("string")
    return element(14, head + reference)


def function_handle(name):
    return array(16, (1, 1), name, structure("", captured=doubles("", [[7, 8]])))


def workspace():
    return array(9, (1, 16), "", numbers(range(16), "u1"))


def save(path, *variables, packed=False):
    if packed:
        variables = [struct.pack("<2I", 15, len(z)) + z for z in map(zlib.compress, variables)]
    path.write_bytes(b"MATLAB 5.0 MAT-file".ljust(124) + b"\0\1IM" + b"".join(variables))
    return path
