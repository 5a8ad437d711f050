"""Scalable control problems from the literature, written as libFAUDES files."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import combinations_with_replacement, pairwise
from pathlib import Path

Arc = tuple[str, str, str]


@dataclass
class Part:
    """An automaton whose initial state is its only marked one."""

    arcs: list[Arc]
    home: str

    def text(self, controllable: set[str], hidden: set[str]) -> str:
        flags = {
            event: " +C+" if event in controllable else " +o+" if event in hidden else ""
            for _, event, _ in self.arcs
        }
        states = {self.home, *(arc[end] for arc in self.arcs for end in (0, 2))}
        sections = {
            "Alphabet": [event + flag for event, flag in flags.items()],
            "States": sorted(states),
            "TransRel": [" ".join(arc) for arc in self.arcs],
            "InitStates": [self.home],
            "MarkedStates": [self.home],
        }
        body = ("\n".join([f"<{tag}>", *rows, f"</{tag}>\n"]) for tag, rows in sections.items())
        return f'<Generator name="part">\n{"".join(body)}</Generator>\n'


@dataclass
class Problem:
    plants: list[Part] = field(default_factory=list)
    specs: list[Part] = field(default_factory=list)
    controllable: set[str] = field(default_factory=set)
    hidden: set[str] = field(default_factory=set)

    def write(self, folder: Path) -> None:
        """Write plant000.gen, plant001.gen, ... and spec000.gen, ... into `folder`."""
        for role, parts in {"plant": self.plants, "spec": self.specs}.items():
            for number, part in enumerate(parts):
                text = part.text(self.controllable, self.hidden)
                (folder / f"{role}{number:03}.gen").write_text(text)


def rounds(*tours: str) -> Part:
    """Tours that start and end at home, each as `event state event ... event`."""
    arcs: list[Arc] = []
    for tour in tours:
        words = ["home", *tour.split(), "home"]
        arcs += zip(words[0::2], words[1::2], words[2::2], strict=False)
    return Part(list(dict.fromkeys(arcs)), "home")


def stock(levels: Sequence[str], more: Iterable[str], fewer: Iterable[str]) -> list[Arc]:
    """Arcs that climb `levels` on `more` and descend them on `fewer`."""
    up = [(low, event, high) for event in more for low, high in pairwise(levels)]
    return up + [(high, event, low) for event in fewer for low, high in pairwise(levels)]


def buffer(slots: int, more: str, fewer: str) -> Part:
    levels = [f"holds{level}" for level in range(slots + 1)]
    return Part(stock(levels, more.split(), fewer.split()), levels[0])


def transfer(cells: int) -> Problem:
    """Wonham's transfer line, repeated: two machines, and a tester that may send a part back."""
    problem = Problem()
    for i in range(cells):
        problem.controllable |= {f"load{i}", f"feed{i}", f"test{i}"}
        problem.plants += [
            rounds(f"load{i} busy cut{i}"),
            rounds(f"feed{i} busy milled{i}"),
            rounds(f"test{i} busy pass{i}", f"test{i} busy fail{i}"),
        ]
        problem.specs += [buffer(1, f"pass{i - 1}", f"load{i}")] if i else []
        problem.specs += [
            buffer(3, f"cut{i} fail{i}", f"feed{i}"),
            buffer(1, f"milled{i}", f"test{i}"),
        ]
    return problem


def philosophers(seats: int) -> Problem:
    """Dining philosophers, of whom every second cannot be kept from the first fork."""
    problem = Problem()
    for i in range(seats):
        neighbour = (i - 1) % seats
        problem.controllable |= {f"second{i}", f"rest{i}", *([] if i % 2 else [f"first{i}"])}
        problem.plants += [
            rounds(f"first{i} hungry second{i} eating rest{i}"),
            rounds(f"first{i} mine rest{i}", f"second{neighbour} theirs rest{neighbour}"),
        ]
    return problem


def catmouse(floors: int, animals: int) -> Problem:
    """A tower of Ramadge and Wonham's mazes, where cats and mice must never meet in a room."""
    problem = Problem()
    free = [(1, 3), (3, 1)]
    mazes = {
        "cat": [*pairwise([0, 2, 1, 0]), *pairwise([2, 3, 4, 2]), *free],
        "mouse": [*pairwise([0, 1, 2, 0]), *pairwise([2, 4, 3, 2])],
    }
    rooms = range(5 * floors)
    starts = {"cat": rooms[0], "mouse": rooms[-1]}
    stairs = [(5 * floor + floor % 5, 5 * floor + floor % 5 + 5) for floor in range(floors - 1)]
    guards: list[list[Arc]] = [[] for _ in rooms]

    def name(places: Iterable[int]) -> str:
        return "in" + "_".join(map(str, sorted(places)))

    for species, maze in mazes.items():
        doors = [(base + a, base + b) for base in rooms[::5] for a, b in maze]
        doors += stairs + [(b, a) for a, b in stairs]
        event = {(a, b): f"{species}{a}to{b}" for a, b in doors}
        problem.controllable |= {event[a, b] for a, b in doors if (a % 5, b % 5) not in free}
        arcs = [
            (name(herd), event[a, b], name([*herd[:which], b, *herd[which + 1 :]]))
            for herd in combinations_with_replacement(rooms, animals)
            for a, b in doors
            if a in herd
            for which in [herd.index(a)]
        ]
        problem.plants.append(Part(arcs, name([starts[species]] * animals)))
        levels = ["nobody", *(f"{species}{count + 1}" for count in range(animals))]
        for room in rooms:
            entering = [event[door] for door in doors if door[1] == room]
            guards[room] += stock(levels, entering, [event[d] for d in doors if d[0] == room])
    homes = {room: f"{species}{animals}" for species, room in starts.items()}
    problem.specs = [Part(guards[room], homes.get(room, "nobody")) for room in rooms]
    return problem


def blindline(machines: int) -> Problem:
    """A line of machines. Whether one delivered or broke shows only later, in its report."""
    problem = Problem()
    for i in range(machines):
        problem.controllable.add(f"begin{i}")
        problem.hidden |= {f"deliver{i}", f"jam{i}"}
        problem.plants.append(
            rounds(f"begin{i} busy deliver{i} done good{i}", f"begin{i} busy jam{i} stuck bad{i}")
        )
        problem.specs += [buffer(1, f"deliver{i - 1}", f"begin{i}")] if i else []
    return problem


FAMILIES: dict[str, Callable[..., Problem]] = {
    family.__name__: family for family in (transfer, philosophers, catmouse, blindline)
}


def instance(name: str) -> Problem:
    """The problem called, for example, `catmouse:4,2`."""
    family, sizes = name.split(":")
    return FAMILIES[family](*map(int, sizes.split(",")))
