"""Putting questions to a coordinator or a node, from afar."""

import json
from collections.abc import Sequence
from math import inf
from typing import Any

from floodmark_node import wire
from floodmark_node.core.joining.names import HANDSHAKE
from floodmark_node.core.output import Conn, Dial, Output
from floodmark_node.errors import BadFrame, BrokeOff, InputError
from floodmark_node.io.keys import Key
from floodmark_node.io.transport.loop import ANYONE, Transport
from floodmark_node.wire import addresses

_WAIT = 5.0


class Asker:
    def __init__(self, address: str, keys: Sequence[Key], command: str) -> None:
        self.place = addresses.parse(address, command)
        self.out = Output()
        self._question: wire.Message = wire.StatusQuery()
        self._answer: dict[str, Any] | None = None
        self._problem = ""
        self._transport = Transport(None, keys)
        self.clock = self._transport.clock
        self._transport.on_connected = lambda conn, place, now: self.out.send(conn, self._question)
        self.out.actions.append(Dial(ANYONE, str(self.place)))

    def ask(self, question: wire.StatusQuery | wire.Query, until: float = inf) -> dict[str, Any]:
        transport, began = self._transport, self.clock()
        self._question, self._answer = question, None
        if ANYONE in transport.dialers and transport.dialers[ANYONE].up:
            self.out.send(ANYONE, question)
        while self._answer is None:
            if self._problem:
                raise InputError(f"{self.place} gave no status: {self._problem}.")
            transport.perform(self, self.clock())
            dialer = transport.dialers[ANYONE]
            # While no attempt has failed, the link may only be slow.
            limit = min(until, began + (_WAIT if dialer.failures else HANDSHAKE))
            if self.clock() > limit:
                waited = self.clock() - began
                raise BrokeOff(f"no node and no coordinator answered at {self.place} within {waited:.0f} s.")
            transport.wait(self, limit)
            if dialer.rejections >= 3:
                raise InputError(transport.explain_rejection(dialer))
        return self._answer

    def receive(self, conn: Conn, data: bytes, now: float) -> None:
        try:
            message = wire.decode(data)
            if isinstance(message, wire.Status) and isinstance(answer := json.loads(message.json), dict):
                self._answer = answer
            else:
                self._problem = "it answered with something else"
        except (BadFrame, ValueError) as error:
            self._problem = str(error)

    def disconnected(self, conn: Conn, now: float) -> None:
        """The transport dials again by itself."""

    def close(self) -> None:
        self._transport.close()
