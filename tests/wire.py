"""msgpack, for tests that forge encodings and frames."""
import struct


class Ext:
    def __init__(self, kind, payload):
        self.kind, self.payload = kind, payload if isinstance(payload, bytes) else struct.pack(">Q", payload)


def pack(value):
    """msgpack, always in its widest forms."""
    if value is None or isinstance(value, bool):
        return {None: b"\xc0", False: b"\xc2", True: b"\xc3"}[value]
    if isinstance(value, int):
        return struct.pack(">Bq", 0xd3, value) if value < 0 else struct.pack(">BQ", 0xcf, value)
    if isinstance(value, float):
        return struct.pack(">Bd", 0xcb, value)
    if isinstance(value, Ext):
        return struct.pack(">BIb", 0xc9, len(value.payload), value.kind) + value.payload
    if isinstance(value, list):
        return struct.pack(">BI", 0xdd, len(value)) + b"".join(map(pack, value))
    octets = value.encode() if isinstance(value, str) else value
    return struct.pack(">BI", 0xdb if isinstance(value, str) else 0xc6, len(octets)) + octets


def unpack(octets):
    def take(size):
        nonlocal at
        at += size
        return octets[at - size:at]

    def number(size, signed=False):
        return int.from_bytes(take(size), "big", signed=signed)

    def value():
        kind = number(1)
        if kind < 0x80 or kind >= 0xe0:
            return kind - 256 * (kind >= 0xe0)
        if kind < 0xa0 or kind in (0xdc, 0xdd):
            return [value() for _ in range(kind - 0x90 if kind < 0xa0 else number(2 << kind - 0xdc))]
        if kind < 0xc0 or kind >= 0xd9:
            return take(kind - 0xa0 if kind < 0xc0 else number(1 << kind - 0xd9)).decode()
        if kind < 0xc4:
            return {0xc0: None, 0xc2: False, 0xc3: True}[kind]
        if kind < 0xc7:
            return take(number(1 << kind - 0xc4))
        if kind < 0xca or kind >= 0xd4:
            size = number(1 << kind - 0xc7) if kind < 0xca else 1 << kind - 0xd4
            return Ext(number(1), take(size))
        return struct.unpack(">d", take(8))[0] if kind == 0xcb else number(1 << kind % 4, kind >= 0xd0)

    at = 0
    return value()
