"""One connection's side of HL7 over MLLP, or of ASTM E1381. A positive reply always follows the commit."""

from collections.abc import Iterator
from logging import ERROR

from labflow.errors import Refusal, Unavailable
from labflow.exchange import e1381, hl7, mllp
from labflow.exchange.lims import hl7_orders
from labflow.exchange.lims.hl7_acks import Condition, Problem, acknowledge, header_of
from labflow.exchange.results import NoResults
from labflow.links.config import OrdersSection
from labflow.links.receiving import Receiver, tell
from labflow.phrases import Phrase, sentences
from labflow.workflow.delivery.orders import take_orders

_DOWN = Problem(Condition.INTERNAL, "labflow cannot reach its database. Send the message again.")


class Hl7Conversation:
    """With `orders` it talks to a LIMS and takes no readings. Without, it talks to an analyser and takes no orders."""

    def __init__(self, receiver: Receiver, sender: str, max_bytes: int, orders: OrdersSection | None = None) -> None:
        self._receiver, self._sender, self._orders = receiver, sender, orders
        self._name = f"{receiver.settings.name} from {sender}"
        self._decoder = mllp.Decoder(max_bytes)

    @property
    def in_message(self) -> bool:
        return self._decoder.in_message

    def feed(self, data: bytes) -> Iterator[bytes]:
        for event in self._decoder.feed(data):
            header = header_of(event.content if isinstance(event, mllp.Block) else event.start)
            if header.get(9) == "ACK":
                # To answer an acknowledgement would start an exchange without end.
                continue
            try:
                yield mllp.frame(self._answer(event, header))
            except Unavailable as error:
                tell(ERROR, self._name, error.message)
                yield mllp.frame(acknowledge(header, "AR", [_DOWN]))

    def break_off(self, reason: str) -> None:
        # A new start mark makes the decoder give up the block that it has in hand.
        for event in self._decoder.feed(mllp.START):
            if isinstance(event, mllp.LostBlock):
                self._receiver.keep_part(self._name, event.start, reason)
        self._decoder.feed(mllp.END)

    def _answer(self, event: mllp.Block | mllp.LostBlock, header: hl7.Segment) -> bytes:
        if isinstance(event, mllp.LostBlock):
            self._receiver.keep(self._name, event.start, Phrase("link.only_start_kept", why=event.reason))
            return acknowledge(header, "AR", [Problem(Condition.INTERNAL, event.reason)])
        if self._orders:
            return self._take_orders(event.content, header, self._orders)
        if (kind := f"{header.get(9)}^{header.get(9, 2)}") in hl7_orders.REPLIES:
            why = Phrase("link.results_only", kind=kind)
            self._receiver.keep(self._name, event.content, why)
            return acknowledge(header, "AR", [Problem(Condition.UNSUPPORTED, why)])
        refusal = self._receiver.message(event.content, self._sender)
        if isinstance(refusal, NoResults):
            return acknowledge(header, "AR", [Problem(Condition.UNSUPPORTED, "labflow takes only results here.")])
        if refusal:
            return acknowledge(header, "AE", [Problem(Condition.DATA, f"Kept for review. {refusal.message}")])
        return acknowledge(header, "AA")

    def _take_orders(self, content: bytes, header: hl7.Segment, orders: OrdersSection) -> bytes:
        kind = f"{header.get(9)}^{header.get(9, 2)}"
        if kind not in hl7_orders.REPLIES:
            why = Phrase("link.orders_only", kind=kind.strip("^"))
            self._refused(header, why)
            return acknowledge(header, "AR", [Problem(Condition.UNSUPPORTED, why)])
        try:
            message = hl7.parse_message(content)
            requests = hl7_orders.requests(message)
        except Refusal as refusal:
            # The reader quotes the line that it stopped at, and that may be the rest of a name.
            why = Phrase("link.bad_line") if refusal.code == "text.line" else refusal.message
            self._refused(header, why)
            problems = [Problem(Condition.SEQUENCE, refusal.message)]
            return acknowledge(header, "AE", problems, kind=hl7_orders.REPLIES[kind])
        outcomes = [(request, self._take_order(message, request, orders)) for request in requests]
        if refusals := [refusal.message for _, refusal in outcomes if refusal]:
            self._refused(header, sentences(refusals))
        return hl7_orders.reply(message, outcomes)

    def _take_order(
        self, message: hl7.Hl7Message, request: hl7_orders.Request, orders: OrdersSection
    ) -> Refusal | None:
        """Each order stands alone, so one for a test that labflow does not run leaves the others in force."""
        try:
            take_orders(self._receiver.lab, [hl7_orders.read_order(message, request, orders.barcode)], orders.codes)
        except Unavailable:
            raise
        except Refusal as refusal:
            return refusal
        return None

    def _refused(self, header: hl7.Segment, why: str) -> None:
        """Of what a LIMS sends, only the header is ever kept."""
        kept = hl7.build_message([hl7.build_segment("MSH", {at: header.components(at) for at in range(3, 13)})])
        self._receiver.keep(self._name, kept, Phrase("link.refused", message=header.get(10), why=why))


class AstmConversation:
    def __init__(self, receiver: Receiver, sender: str, max_bytes: int) -> None:
        self._receiver, self._sender = receiver, sender
        self._name = f"{receiver.settings.name} from {sender}"
        self._link = e1381.FrameReceiver(max_bytes)

    @property
    def in_message(self) -> bool:
        return self._link.in_message

    def feed(self, data: bytes) -> Iterator[bytes]:
        for event in self._link.feed(data):
            if isinstance(event, e1381.Reply):
                yield event.content
            elif isinstance(event, e1381.LostTransmission):
                self._receiver.keep_part(self._name, event.content, event.reason)
            else:
                try:
                    self._receiver.message(event.content, self._sender)
                except Unavailable as error:
                    tell(ERROR, self._name, error.message)
                else:
                    self._link.confirm()

    def break_off(self, reason: str) -> None:
        for event in self._link.reset(reason):
            self._receiver.keep_part(self._name, event.content, event.reason)
