"""One link between two parties: data, signs of life, faults, and the end of a run.

A frame is a kind, a number, and for some kinds a body. Frames are read as they come, even before
the protocol wants them, so that a fault never waits unseen behind data.
"""

from __future__ import annotations

import asyncio
import struct

from jadcop._secret.faults import Cause, Fault, Reported

_HEADER = struct.Struct("!BQ")
_DATA, _BEAT, _DONE, _FAULT, _ANSWERED, _CARDS = range(6)
_READ_BYTES = 1 << 20
_LONGEST_TEXT_BYTES = 1 << 20
# The servers wait for one another in a ring, so none gets more than five messages ahead.
_MOST_UNREAD_MESSAGES = 8


class Link:
    """To the party called `peer`, which has no message of over `longest` bytes to send.

    `quiet` counts the seconds for which this end has heard nothing. `has_answer` is set once the
    peer has its answer, and `is_done` once it knows that every party has.
    """

    def __init__(
        self, peer: str, reader: asyncio.StreamReader, writer: asyncio.StreamWriter, longest: int
    ):
        self.peer, self._reader, self._writer, self._longest = peer, reader, writer, longest
        self.quiet = 0.0
        self.has_answer, self.is_done = asyncio.Event(), asyncio.Event()
        self._is_open = True
        self._messages: asyncio.Queue[bytes | None] = asyncio.Queue()

    def send(self, message: bytes) -> None:
        self._write(_DATA, len(message), message)

    async def receive(self, length: int) -> bytes:
        message = await self._messages.get()
        if message is None or len(message) != length:
            raise Fault(Cause.OFF_PLAN, self.peer)
        return message

    async def swap_fingerprints(self, mine: dict[str, str]) -> dict[str, str] | None:
        """Before `listen`. None if the peer does not list its own, as earlier releases do not."""
        body = "\n".join(f"{agent}\t{fingerprint}" for agent, fingerprint in mine.items()).encode()
        self._write(_CARDS, len(body), body)
        kind, length = _HEADER.unpack(await self._read(_HEADER.size))
        if kind != _CARDS or length > _LONGEST_TEXT_BYTES:
            return None
        rows = (line.partition(b"\t") for line in (await self._read(length)).splitlines())
        return {_printable(agent): _printable(fingerprint) for agent, _, fingerprint in rows}

    def beat(self) -> None:
        self._write(_BEAT, 0)

    def confirm_answer(self) -> None:
        self._write(_ANSWERED, 0)

    def finish(self) -> None:
        """The last frame of a run in which every party has its answer."""
        self._write(_DONE, 0)
        self._is_open = False

    def report(self, cause: Cause, saying: str) -> None:
        """The last frame of any other run."""
        body = saying.encode()[:_LONGEST_TEXT_BYTES]
        self._write(_FAULT, len(body) << 8 | cause, body)
        self._is_open = False

    async def flushed(self) -> None:
        self._writer.close()
        await self._writer.wait_closed()

    def close(self) -> None:
        self._writer.transport.abort()

    async def listen(self) -> None:
        """Until the other end is done."""
        while not self.is_done.is_set():
            kind, number = _HEADER.unpack(await self._read(_HEADER.size))
            length, cause = divmod(number, 256)
            has_room = self._messages.qsize() < _MOST_UNREAD_MESSAGES
            if kind == _DATA and number <= self._longest and has_room:
                self._messages.put_nowait(await self._read(number))
            elif kind == _FAULT and length <= _LONGEST_TEXT_BYTES and cause < len(Cause):
                raise Reported(Cause(cause), self.peer, _printable(await self._read(length)))
            elif kind == _ANSWERED and not self.has_answer.is_set():
                self._messages.put_nowait(None)
                self.has_answer.set()
            elif kind == _DONE and self.has_answer.is_set():
                self.is_done.set()
            elif kind != _BEAT:
                raise Fault(Cause.OFF_PLAN, self.peer)

    def _write(self, kind: int, number: int, body: bytes = b"") -> None:
        if self._is_open and not self._writer.is_closing():
            self._writer.write(_HEADER.pack(kind, number) + body)

    async def _read(self, length: int) -> bytes:
        parts = []
        while length:
            try:
                part = await self._reader.read(min(length, _READ_BYTES))
            except OSError:
                part = b""
            if not part:
                raise Fault(Cause.GONE, self.peer)
            parts.append(part)
            length, self.quiet = length - len(part), 0.0
        return b"".join(parts)


def _printable(data: bytes) -> str:
    """Another party's words end up on a terminal."""
    return "".join(mark if mark.isprintable() else "?" for mark in data.decode(errors="replace"))
