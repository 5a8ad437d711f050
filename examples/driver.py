"""A driver that speaks regroup_msgs itself, for the cart of config/teams/ledge.yaml.

Start `regroup up config/teams/ledge.yaml`, and then this. `Driver` suits any robot: it offers
commands and waits for grants, and lost or repeated messages do it no harm. `main` is the cart.
"""

import json
import random

import rclpy
from rclpy.duration import Duration
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from regroup_msgs.msg import EnabledSet, Event

HEARTBEAT = 0.2  # seconds
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class Driver(Node):
    """One robot's end of the protocol, for as long as its supervisor keeps its journal."""

    def __init__(self, robot: str) -> None:
        super().__init__("driver", namespace=robot)
        self.boot = random.getrandbits(63)
        self.seq = 0
        self.unconfirmed: list[Event] = []
        self.enabled = EnabledSet()
        self.next_grant = 0  # until the supervisor has answered, and said where its count stands
        self.grants: dict[int, Event] = {}  # by their numbers
        self.events = self.create_publisher(Event, "events", 100)
        self.create_subscription(EnabledSet, "enabled", self.on_enabled, LATCHED)
        self.create_subscription(Event, "commands", self.on_grant, 100)
        self.create_timer(HEARTBEAT, self.beat)

    def say(self, name: str, kind: int = Event.HAPPENED) -> None:
        """Tell the supervisor of a reading, an offer or a fault."""
        while not self.next_grant:
            rclpy.spin_once(self)
        self.seq += 1
        self.unconfirmed.append(self.message(kind, name))
        self.events.publish(self.unconfirmed[-1])

    def ask(self, command: str) -> None:
        """Offer a command, and return when it has been granted. The robot must then do it."""
        self.say(command, Event.READY)
        while self.due_command() != command:
            rclpy.spin_once(self)
        del self.grants[self.next_grant]
        self.next_grant += 1
        self.beat()

    def due_command(self) -> str | None:
        """The next grant, unless it is void or the supervisor may yet call it off."""
        grant, more = self.grants.get(self.next_grant), json.loads(self.enabled.extensions or "{}")
        if self.unconfirmed or more.get("operator_hold") or self.enabled.phase == EnabledSet.HALTED:
            return None
        return str(grant.name) if grant and grant.enabled_id == more.get("valid_from", 0) else None

    def message(self, kind: int, name: str) -> Event:
        event = Event(kind=kind, name=name, source="driver", boot=self.boot, seq=self.seq)
        event.enabled_id, event.next_grant = self.enabled.id, self.next_grant
        return event

    def beat(self) -> None:
        for event in [*self.unconfirmed, self.message(Event.ALIVE, "")]:
            self.events.publish(event)

    def on_enabled(self, enabled: EnabledSet) -> None:
        # A robot that moves must stop if this is halted, is an operator's hold, or is older than
        # `valid_for`.
        self.enabled = enabled
        for receipt in enabled.receipts:
            if receipt.boot == self.boot:
                self.unconfirmed = [it for it in self.unconfirmed if it.seq > receipt.seq]
                self.next_grant = self.next_grant or enabled.last_grant + 1

    def on_grant(self, grant: Event) -> None:
        if grant.seq >= self.next_grant:
            self.grants[grant.seq] = grant


def main() -> None:
    rclpy.init()
    cart = Driver("cart")
    # It rolls once into the bay, and once on to the ledge.
    for readings, way_out in [(["at_bay"], "forward"), (["at_ledge", "braked"], "reverse")]:
        cart.ask("roll")
        print("roll", flush=True)
        for reading in readings:
            cart.say(reading)
        cart.ask(way_out)
        print(way_out, flush=True)
    # A driver that leaves without acknowledging its last grant may not have carried it out.
    cart.events.wait_for_all_acked(Duration(seconds=5))


if __name__ == "__main__":
    main()
