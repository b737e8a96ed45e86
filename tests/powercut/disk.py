"""A model of a disk that follows a trace from record.c, and gives what a power cut could leave of it.

Each block that has been written since its file's last sync has any of the contents that it has had since. Each
change to a directory since that was synced is kept or lost by itself. A block is written whole or not at all.
"""
import os
import struct
from collections import namedtuple

BLOCK = 4096
HEADER = struct.Struct("=5Q")
Event = namedtuple("Event", "kind inode offset acknowledged data")


def read_trace(path):
    trace = memoryview(path.read_bytes() if path.exists() else b"")
    events, at = [], 0
    while at + HEADER.size <= len(trace):  # A kill may have cut the last event short.
        kind, inode, offset, acknowledged, size = HEADER.unpack_from(trace, at)
        at += HEADER.size + size
        if at <= len(trace):
            events.append(Event(chr(kind), inode, offset, acknowledged, trace[at - size:at]))
    return events


class Node:
    """A file's blocks by number, with its size under "size"; or a directory's entries by name."""

    def __init__(self, is_directory, contents=()):
        self.is_directory = is_directory
        self.cached = dict(contents)
        self.durable = dict(contents)
        self.unsynced = []  # Changes, each of which sets some keys at once. None removes one.
        self.synced_count = 0

    def change(self, change):
        self.unsynced.append(change)
        self.cached.update(change)

    def sync(self, count):
        """Makes the first `count` changes ever made durable."""
        for change in self.unsynced[:max(count - self.synced_count, 0)]:
            self.durable.update(change)
        del self.unsynced[:max(count - self.synced_count, 0)]
        self.synced_count = max(count, self.synced_count)

    def write(self, offset, data):
        if offset + len(data) > self.cached.get("size", 0):
            self.change({"size": offset + len(data)})
        while data:
            number, start = divmod(offset, BLOCK)
            old, part = self.cached.get(number) or bytes(BLOCK), data[:BLOCK - start]
            self.change({number: old[:start] + part + old[start + len(part):]})
            offset, data = offset + len(part), data[len(part):]

    def truncate(self, size):
        cut = {number: None for number in self.cached if number != "size" and number * BLOCK >= size}
        if last := self.cached.get(size // BLOCK):
            cut[size // BLOCK] = last[:size % BLOCK].ljust(BLOCK, b"\0")
        self.change({"size": size, **cut})

    def leave(self, path, is_kept):
        contents = dict(self.durable)
        for change in self.unsynced:
            if is_kept():
                contents.update(change)
        contents = {key: value for key, value in contents.items() if value is not None}
        if self.is_directory:
            path.mkdir()
            for name, node in contents.items():
                node.leave(path / name, is_kept)
            return
        with open(path, "wb", buffering=0) as file:
            size = contents.pop("size", 0)
            for number, block in contents.items():
                os.pwrite(file.fileno(), block, number * BLOCK)
            file.truncate(size)


class Disk:
    def __init__(self, root):
        """All that is under the root now counts as durable."""
        self.nodes = {}
        self.syncs = {}
        self.root = self._read(root)

    def _read(self, path):
        if path.is_dir():
            node = Node(True, {each.name: self._read(each) for each in path.iterdir() if not each.is_socket()})
        else:
            data = path.read_bytes()
            blocks = ((at // BLOCK, data[at:at + BLOCK].ljust(BLOCK, b"\0")) for at in range(0, len(data), BLOCK))
            node = Node(False, {"size": len(data), **{n: block for n, block in blocks if block != bytes(BLOCK)}})
        self.nodes[path.stat().st_ino] = node
        return node

    def _entry(self, path):
        *directories, name = [part for part in path.decode().split("/") if part]
        node = self.root
        for directory in directories:
            node = node.cached[directory]
        return node, name

    def apply(self, event):
        node = self.nodes.get(event.inode)
        if event.kind in "cd":
            directory, name = self._entry(bytes(event.data))
            self.nodes[event.inode] = Node(event.kind == "d")
            directory.change({name: self.nodes[event.inode]})
        elif event.kind == "w":
            node.write(event.offset, bytes(event.data))
        elif event.kind == "t":
            node.truncate(event.offset)
        elif event.kind == "s":
            self.syncs[event.offset] = node.synced_count + len(node.unsynced)
        elif event.kind == "e":
            node.sync(self.syncs.pop(event.offset))
        elif event.kind == "u":
            directory, name = self._entry(bytes(event.data))
            directory.change({name: None})
        else:
            (source, old), (target, new) = map(self._entry, bytes(event.data).split(b"\0"))
            target.change({new: source.cached[old], **({old: None} if source is target else {})})
            if source is not target:
                source.change({old: None})

    def cut(self, path, chance):
        """Makes the directory `path` as a cut now could leave the root. Some cuts keep most, and some little."""
        share = chance.choice([0, 0.1, 0.5, 0.5, 0.9])
        self.root.leave(path, lambda: chance.random() < share)
