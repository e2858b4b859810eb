"""One party on the network: it gathers its links, confirms the plan, and takes part.

Every party has a link to each server. Of two servers, the later dials the earlier. A server says
"go" once all its peers have shown the same cards and plan, and nobody sends a share before all
three have said so. At the end, each party tells the servers that it has its answer. A server that
has heard that from all says "done", and no party succeeds without that word.
"""

from __future__ import annotations

import asyncio
import contextlib
import errno
import socket
import ssl
from collections.abc import Callable, Coroutine, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from einsum_plans._backend import OutOfTime, Watch
from jadcop._errors import JadcopError, LimitError
from jadcop._secret.agreement import Agreement
from jadcop._secret.cards import Address
from jadcop._secret.faults import Cause, Fault, Reported, differences, reason_of
from jadcop._secret.keys import tls_context
from jadcop._secret.links import Link
from jadcop._secret.party import Answer, Exchange, Steps

_TICK_SECONDS = 0.25
_REDIAL_SECONDS = 0.1
_HANDSHAKE_SECONDS = 10.0
# Parties start at different times, so a failure to dial is news only after this long.
_PATIENCE_SECONDS = 10
# After a fault, latecomers are awaited for so long, to be told; and the news gets so long to leave.
_TELLING_SECONDS, _LEAVING_SECONDS = 3.0, 0.3
_BUFFER_BYTES = 1 << 22
_GO = b"\1"


@dataclass(frozen=True)
class Settings:
    """Seconds to `wait` for the others and to bear `silence`.

    `via` has addresses to dial, and `listen` one to listen on, in place of those on the cards.
    """

    key: Path
    wait: float
    silence: float
    say: Callable[[str], None]
    via: Mapping[str, Address] = field(default_factory=dict)
    listen: Address | None = None


def run_party(agreed: Agreement, me: int, steps: Steps, settings: Settings, watch: Watch) -> Answer:
    """It returns only if every party has its answer."""
    return asyncio.run(_Party(agreed, me, settings, watch).run(steps))


class _Party:
    def __init__(self, agreed: Agreement, me: int, settings: Settings, watch: Watch):
        self._cards, self._me, self._settings, self._watch = agreed.cards, me, settings, watch
        self._agreed, self._digests = agreed, agreed.digests()
        self._longest = agreed.metrics.network_bytes or 0
        servers, everyone = agreed.servers, range(len(agreed.cards))
        self._dialled = servers[: servers.index(me)] if me in servers else servers
        callers = {*everyone} - {me, *self._dialled} if me in servers else set()
        self._callers = {self._cards[at].certificate: at for at in callers}
        self._missing = {*self._dialled, *callers}
        self._links: dict[int, Link] = {}
        self._tasks: set[asyncio.Task] = set()
        self._listening: list[asyncio.Task] = []
        self._strangers: set[str] = set()
        self._gathered = asyncio.Event()
        # For each server that has yet to be reached, what the last try came to.
        self._unreached = dict.fromkeys(self._dialled, "it does not answer")
        self._answer: Answer = None

    async def run(self, steps: Steps) -> Answer:
        self._failure: asyncio.Future[BaseException] = asyncio.Future()
        try:
            self._gather()
            work = self._start(self._work(steps))
            await asyncio.wait([work, self._failure], return_when=asyncio.FIRST_COMPLETED)
            if work.done() and not work.exception():
                await self._leave()
                return self._answer
            work.cancel()
            raise await self._told(await self._failure)
        finally:
            for task in self._tasks:
                task.cancel()
            for link in self._links.values():
                link.close()

    def _gather(self) -> None:
        key = self._settings.key
        contexts = {at: tls_context(key, [self._cards[at]], False) for at in self._dialled}
        if self._callers:
            context = tls_context(key, [self._cards[at] for at in self._callers.values()], True)
            self._start(self._accept(self._listener(), context))
        for peer, context in contexts.items():
            self._start(self._dial(peer, context))
        self._start(self._keep_watch())

    async def _work(self, steps: Steps) -> None:
        await self._gathered.wait()
        if self._failure.done():
            raise self._failure.result()
        servers = self._agreed.servers
        go = dict.fromkeys(self._links if self._me in servers else (), _GO)
        await self._exchange(Exchange("GO", go, {at: len(_GO) for at in servers if at != self._me}))
        self._settings.say(f"all {len(self._cards)} parties hold the same cards and plan; solving")
        self._watch.begin("eliminating on shares", self._agreed.circuit.communication.sent)
        try:
            exchange = next(steps)
            while True:
                self._watch.tick(sum(map(len, exchange.sends.values())))
                exchange = steps.send(await self._exchange(exchange))
        except StopIteration as end:
            self._answer = end.value
        await self._all_answered()

    async def _exchange(self, exchange: Exchange) -> dict[int, bytes]:
        for peer, message in exchange.sends.items():
            self._links[peer].send(message)
        expected = exchange.expects.items()
        return {peer: await self._links[peer].receive(length) for peer, length in expected}

    async def _all_answered(self) -> None:
        """Until a peer says that all have their answers, or as a server until each has said so."""

        async def heard_from_each() -> None:
            for link in self._links.values():
                await link.has_answer.wait()

        for link in self._links.values():
            link.confirm_answer()
        signs = [self._start(link.is_done.wait()) for link in self._links.values()]
        if self._me in self._agreed.servers:
            signs.append(self._start(heard_from_each()))
        await asyncio.wait(signs, return_when=asyncio.FIRST_COMPLETED)

    async def _leave(self) -> None:
        """Closing a socket with unread data could lose what was sent, so both ends finish first."""
        for link in self._links.values():
            link.finish()
        await asyncio.wait(self._listening, timeout=_TELLING_SECONDS)
        flushing = [self._start(link.flushed()) for link in self._links.values()]
        await asyncio.wait(flushing, timeout=_TELLING_SECONDS)

    async def _told(self, error: BaseException) -> BaseException:
        """Tell the others of a fault, and put it in words."""
        me = self._cards[self._me].agent
        if isinstance(error, OutOfTime):
            error = Fault(Cause.OUT_OF_TIME, me)
        if not isinstance(error, Fault):
            return error
        is_reported = isinstance(error, Reported)
        if is_reported or error.cause != Cause.ABSENT:
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self._gathered.wait(), _TELLING_SECONDS)
        saying = error.saying(me)
        for link in self._links.values():
            link.report(error.cause, saying)
        await asyncio.sleep(_LEAVING_SECONDS)
        if is_reported:
            saying += f", says {error.party}"
        elif error.cause == Cause.ABSENT:
            saying += f" within {self._settings.wait:g} s; --wait allows longer"
        elif error.cause == Cause.SILENT:
            saying += f" for {self._settings.silence:g} s"
        is_time = error.cause in (Cause.SILENT, Cause.ABSENT, Cause.OUT_OF_TIME)
        return (LimitError if is_time else JadcopError)("; ".join([saying, *self._findings()]))

    def _findings(self) -> list[str]:
        """What this party's user needs to know after a fault, and the others must not hear."""
        findings = [self._dialling(peer) for peer in self._unreached]
        if self._strangers and self._missing - self._unreached.keys():
            findings.append("a caller was dropped; if that was a party, its card here is another")
        if self._answer:
            # Others may have heard "done" just before the fault, and will act on their values.
            domains = self._agreed.domains
            values = ", ".join(f"{name} = {domains[name][at]}" for name, at in self._answer.items())
            findings.append(f"your answer came ({values}), but not every party's is confirmed")
        return findings

    def _dialling(self, peer: int) -> str:
        name, address = self._cards[peer].agent, self._address_of(peer)
        return f"cannot reach {name} at {address}: {self._unreached[peer]}"

    def _address_of(self, peer: int) -> Address:
        address = self._settings.via.get(self._cards[peer].agent) or self._cards[peer].address
        assert address is not None
        return address

    async def _keep_watch(self) -> None:
        """Ticks are counted, not the clock, so that this party's own work is nobody's silence."""
        said, ticks = set[int](), 0
        while True:
            if self._missing and self._missing != said and ticks % 4 == 0:
                self._settings.say(f"waiting for {self._names(said := set(self._missing))}")
            await asyncio.sleep(_TICK_SECONDS)
            ticks += 1
            if ticks * _TICK_SECONDS == _PATIENCE_SECONDS:
                for peer in self._unreached:
                    self._settings.say(f"{self._dialling(peer)}; still trying")
            for link in self._links.values():
                link.beat()
                if not link.is_done.is_set():
                    link.quiet += _TICK_SECONDS
                if link.quiet > self._settings.silence:
                    raise Fault(Cause.SILENT, link.peer)
            if self._missing and ticks * _TICK_SECONDS > self._settings.wait:
                raise Fault(Cause.ABSENT, self._names(self._missing))
            self._watch.tick()

    def _listener(self) -> socket.socket:
        address = self._settings.listen or self._cards[self._me].address
        assert address is not None
        try:
            family, *_, place = socket.getaddrinfo(*address, type=socket.SOCK_STREAM)[0]
            listener = socket.create_server(place, family=family, backlog=1024)
        except OSError as error:
            reason = reason_of(error)
            is_elsewhere = error.errno == errno.EADDRNOTAVAIL or isinstance(error, socket.gaierror)
            if is_elsewhere and self._settings.listen is None:
                reason += "; behind NAT or in a container, pass --listen with a local address"
            raise JadcopError(f"cannot listen on {address}: {reason}") from None
        listener.setblocking(False)
        return listener

    async def _accept(self, listener: socket.socket, context: ssl.SSLContext) -> None:
        with listener:
            while True:
                try:
                    connection, origin = await asyncio.get_running_loop().sock_accept(listener)
                except OSError:
                    await asyncio.sleep(_TICK_SECONDS)
                else:
                    self._start(self._admit(connection, origin[0], context))

    async def _admit(self, connection: socket.socket, host: str, context: ssl.SSLContext) -> None:
        loop, reader = asyncio.get_running_loop(), asyncio.StreamReader(_BUFFER_BYTES)
        protocol = asyncio.StreamReaderProtocol(reader)
        with contextlib.suppress(OSError):
            # asyncio leaves this off on a socket that it did not make.
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            transport, _ = await loop.connect_accepted_socket(
                lambda: protocol, connection, ssl=context, ssl_handshake_timeout=_HANDSHAKE_SECONDS
            )
            writer = asyncio.StreamWriter(transport, protocol, reader, loop)
            peer = self._callers.get(_certificate(writer))
            if (
                peer is not None
                and peer in self._missing
                and await self._greet(peer, reader, writer)
            ):
                return
            transport.abort()
        connection.close()
        if host not in self._strangers:
            self._strangers.add(host)
            self._settings.say(f"dropped a connection from {host}, which is no awaited party")

    async def _dial(self, peer: int, context: ssl.SSLContext) -> None:
        card, address = self._cards[peer], self._address_of(peer)
        other_key = Fault(Cause.WRONG_KEY, card.agent, self._card_here(peer))
        try:
            while True:
                try:
                    reader, writer = await asyncio.wait_for(
                        asyncio.open_connection(*address, ssl=context, limit=_BUFFER_BYTES),
                        _HANDSHAKE_SECONDS,
                    )
                    break
                except ssl.SSLCertVerificationError:
                    raise other_key from None
                except OSError as error:
                    self._unreached[peer] = reason_of(error)
                    await asyncio.sleep(_REDIAL_SECONDS)
            if _certificate(writer) != card.certificate:
                raise other_key
            if not await self._greet(peer, reader, writer):
                raise Fault(Cause.REFUSING, card.agent, self._card_here(self._me))
        except Fault as fault:
            self._fail(fault)
            self._arrive(peer)

    async def _greet(
        self, peer: int, reader: asyncio.StreamReader, writer: asyncio.StreamWriter
    ) -> bool:
        """Both ends show their digests. False if the other end does not."""
        cards, plan = self._digests
        writer.write(cards + plan)
        try:
            reading = reader.readexactly(len(cards + plan))
            theirs = await asyncio.wait_for(reading, self._settings.silence)
        except (OSError, EOFError):
            theirs = None
        if theirs is None or peer not in self._missing:
            writer.transport.abort()
            return False
        link = Link(self._cards[peer].agent, reader, writer, self._longest)
        if not theirs.startswith(cards):
            self._fail(Fault(Cause.OTHER_CARDS, link.peer, await self._differences(link)))
        elif theirs != cards + plan:
            self._fail(Fault(Cause.OTHER_PLAN, link.peer))
        self._links[peer] = link
        self._listening.append(self._start(link.listen()))
        self._arrive(peer)
        return True

    async def _differences(self, link: Link) -> str:
        mine, theirs = {card.agent: card.fingerprint for card in self._cards}, None
        with contextlib.suppress(Fault, TimeoutError):
            theirs = await asyncio.wait_for(link.swap_fingerprints(mine), _TELLING_SECONDS)
        return differences(self._cards[self._me].agent, mine, link.peer, theirs or mine)

    def _card_here(self, party: int) -> str:
        card = self._cards[party]
        return f"the card of {card.agent} is {card.fingerprint} for {self._cards[self._me].agent}"

    def _arrive(self, peer: int) -> None:
        self._missing.discard(peer)
        self._unreached.pop(peer, None)
        if not self._missing:
            self._gathered.set()

    def _start(self, work: Coroutine) -> asyncio.Task:
        def ended(task: asyncio.Task) -> None:
            self._tasks.discard(task)
            if not task.cancelled() and (error := task.exception()) is not None:
                self._fail(error)

        self._tasks.add(task := asyncio.create_task(work))
        task.add_done_callback(ended)
        return task

    def _fail(self, error: BaseException) -> None:
        if not self._failure.done():
            self._failure.set_result(error)

    def _names(self, parties: set[int]) -> str:
        return ", ".join(self._cards[at].agent for at in sorted(parties))


def _certificate(writer: asyncio.StreamWriter) -> bytes:
    return writer.get_extra_info("ssl_object").getpeercert(binary_form=True)
