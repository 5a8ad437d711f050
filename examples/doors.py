"""An adapter for the doors and lifts of a site, which Regroup's supervisors ask for and wait on.

Start a team that has a site, and then this. It answers for every door and lift that is asked for.
`Adapter` suits any building. `Mechanism` only takes its time: put your own controller there.
"""

import argparse
import contextlib

import rclpy
from rclpy.duration import Duration
from rclpy.executors import ExternalShutdownException
from rclpy.node import Node
from rclpy.time import Time
from regroup_msgs.msg import PassageRequests, PassageState

HEARTBEAT = 0.2  # seconds; an answer holds only for the supervisors' `valid_for`


class Mechanism:
    """A door or a lift that is open a fixed time after it is told to be."""

    def __init__(self, delay: Duration) -> None:
        self.delay = delay
        self.target: tuple[str, Time] | None = None

    def open_at(self, level: str, now: Time) -> bool:
        """Open, or go to `level` and open there. True once it stands open."""
        if self.target is None or self.target[0] != level:
            self.target = (level, now + self.delay)
        return bool(now >= self.target[1])

    def shut(self) -> None:
        self.target = None


class Adapter(Node):
    """Keeps each door and lift open for as long as a robot asks for it."""

    def __init__(self, delay: Duration) -> None:
        super().__init__("doors")
        self.delay = delay
        self.mechanisms: dict[str, Mechanism] = {}
        # For each door and lift, the robots that ask for it, first come first, and at which level.
        # A request never expires, since a robot whose supervisor is silent may be in the doorway.
        self.requests: dict[str, dict[str, str]] = {}
        self.states = self.create_publisher(PassageState, "regroup/passage_states", 100)
        self.create_subscription(PassageRequests, "regroup/passage_requests", self.on_requests, 100)
        self.create_timer(HEARTBEAT, self.beat)

    def on_requests(self, message: PassageRequests) -> None:
        levels = {passage.name: passage.level for passage in message.passages}
        for name, level in levels.items():
            self.requests.setdefault(name, {})[message.robot] = level
        for name in self.requests.keys() - levels.keys():
            self.requests[name].pop(message.robot, None)

    def beat(self) -> None:
        for name, requests in list(self.requests.items()):
            mechanism = self.mechanisms.setdefault(name, Mechanism(self.delay))
            state = PassageState(name=name, level=next(iter(requests.values()), ""))
            if not requests:
                mechanism.shut()
                del self.requests[name]
            elif mechanism.open_at(state.level, self.get_clock().now()):
                state.open_for = [robot for robot, at in requests.items() if at == state.level]
            self.states.publish(state)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--delay", type=float, default=1.0, help="seconds that each takes to open")
    options, ros_arguments = parser.parse_known_args()
    rclpy.init(args=ros_arguments)
    with contextlib.suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(Adapter(Duration(seconds=options.delay)))


if __name__ == "__main__":
    main()
