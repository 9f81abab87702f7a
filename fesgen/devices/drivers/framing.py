"""The frames of ScienceMode 2 and 4. They differ in their headers, and in how many bits number a packet."""

import binascii
from abc import ABC, abstractmethod
from typing import NamedTuple

START, END, ESCAPE, KEY = 0xF0, 0x0F, 0x81, 0x55


class Packet(NamedTuple):
    number: int
    command: int
    data: bytes = b""


def _escaped(data: bytes, always: bool = False) -> bytes:
    return b"".join(bytes([ESCAPE, x ^ KEY] if always or x in (START, END, ESCAPE) else [x]) for x in data)


def _unescaped(data: bytes) -> bytes | None:
    plain, remaining = bytearray(), iter(data)
    for byte in remaining:
        if byte in (START, END):
            return None  # a cut frame has run into the next, which an 8-bit checksum may not show
        if byte != ESCAPE:
            plain.append(byte)
        elif (following := next(remaining, None)) is not None:
            plain.append(following ^ KEY)
        else:
            return None
    return bytes(plain)


class Framing(ABC):
    header_size: int  # before escaping
    command_bits: int  # of a body's first 16; the packet's number has the rest

    @abstractmethod
    def header(self, escaped_body: bytes) -> bytes: ...

    @abstractmethod
    def body_size(self, header: bytes) -> int: ...

    @property
    def numbers(self) -> int:
        return 2 ** (16 - self.command_bits)

    def packet(self, body: bytes) -> Packet:
        number, command = divmod(int.from_bytes(body[:2]), 2**self.command_bits)
        return Packet(number, command, body[2:])

    def encode(self, packet: Packet) -> bytes:
        body = _escaped((packet.number << self.command_bits | packet.command).to_bytes(2) + packet.data)
        return bytes([START]) + _escaped(self.header(body), always=True) + body + bytes([END])


class ScienceMode4(Framing):
    header_size, command_bits = 4, 10

    def header(self, escaped_body: bytes) -> bytes:
        return (len(escaped_body) + 10).to_bytes(2) + binascii.crc_hqx(escaped_body, 0).to_bytes(2)

    def body_size(self, header: bytes) -> int:
        size = int.from_bytes(header[:2])
        return size - 10 if size <= 1200 else 0


class ScienceMode2(Framing):
    header_size, command_bits = 2, 8

    def header(self, escaped_body: bytes) -> bytes:
        crc = 0
        for byte in escaped_body:
            crc ^= byte
            for _ in range(8):
                crc = (crc << 1 ^ 0x07 * (crc >> 7)) & 0xFF
        return bytes([crc, len(escaped_body)])

    def body_size(self, header: bytes) -> int:
        return header[1]


class Decoder:
    """Finds packets in a stream that may be cut anywhere, and skips whatever is not a whole, sound frame."""

    def __init__(self, framing: Framing) -> None:
        self._framing, self._buffer = framing, bytearray()

    def feed(self, data: bytes) -> list[Packet]:
        self._buffer += data
        packets, waiting_at, first = [], None, self._buffer.find(START)
        while first >= 0:
            packet, end = self._frame_at(first)
            if packet:
                # Noise that looks like the start of a long frame must not hold this one back.
                packets.append(packet)
                waiting_at = None
            elif end > len(self._buffer) and waiting_at is None:
                waiting_at = first
            first = self._buffer.find(START, end if packet else first + 1)
        del self._buffer[: len(self._buffer) if waiting_at is None else waiting_at]
        return packets

    def _frame_at(self, first: int) -> tuple[Packet | None, int]:
        """The packet, if there is one, and where its frame would end."""
        framing, buffer = self._framing, self._buffer
        body_at = first + 1 + 2 * framing.header_size
        if body_at > len(buffer):
            return None, body_at
        # By position: an escaped header byte can equal START or END.
        header = bytes(byte ^ KEY for byte in buffer[first + 2 : body_at : 2])
        if set(buffer[first + 1 : body_at : 2]) != {ESCAPE} or framing.body_size(header) < 2:
            return None, first
        end = body_at + framing.body_size(header) + 1
        escaped = bytes(buffer[body_at : end - 1])
        if end > len(buffer) or buffer[end - 1] != END or framing.header(escaped) != header:
            return None, end
        body = _unescaped(escaped)
        return framing.packet(body) if body and len(body) >= 2 else None, end
