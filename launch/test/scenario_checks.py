"""What every scenario's run on live nodes must satisfy, whether launch or `regroup up` ran it."""

import contextlib
import signal
import socket

# Simulated seconds to each real one. The clock waits for slow nodes, so load changes no story.
SPEED = 10

# Generous, since the machine may be busy: only a run that hangs should reach it.
TIMEOUT = 300


@contextlib.contextmanager
def own_domain():
    """Reserve a ROS domain as `domain_coordinator` does, and give the environment for it."""
    for domain in range(100, 0, -1):
        with socket.socket() as reservation:
            try:
                reservation.bind(("127.0.0.1", 32768 + domain))
            except OSError:
                continue
            reservation.listen()
            yield {
                "ROS_DOMAIN_ID": str(domain),
                "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST",
                "ROS_STATIC_PEERS": "",
            }
            return
    raise RuntimeError("no ROS domain is free")


def check_run(report, exit_codes, processes):
    """`exit_codes` has one for each process that ran; `processes` is `regroup up --list`."""
    assert report["passed"], report["unmet"]
    assert len(exit_codes) >= len(processes), exit_codes
    assert set(exit_codes) <= {0, -signal.SIGKILL}, exit_codes
    victims = any(process["killed"] for process in processes)
    assert (-signal.SIGKILL in exit_codes) == victims, exit_codes
