"""`regroup` against libFAUDES, on seeded random problems. These tests need no ROS."""

import itertools
import json
import os
import random
import subprocess

import pytest

faudes = pytest.importorskip("faudes")

CASES = int(os.environ.get("REGROUP_FAUDES_CASES", "60"))
EVENTS = ["a", "b", "c", "d", "e"]


def regroup(*arguments):
    done = subprocess.run(["regroup", "--json", *map(str, arguments)], capture_output=True)
    assert done.returncode in (0, 1), done.stderr
    return json.loads(done.stdout)


def event_set(names):
    events = faudes.EventSet()
    for name in names:
        events.Insert(name)
    return events


def automaton(dice, events, density, controllable=(), hidden=()):
    system = faudes.System()
    for event in events:
        system.InsEvent(event)
        if event in controllable:
            system.SetControllable(event)
        if event in hidden:
            system.ClrObservable(event)
    states = [f"s{number}" for number in range(dice.randint(2, 7))]
    for state in states:
        system.InsState(state)
        if dice.random() < 0.6:
            system.SetMarkedState(state)
    system.SetInitState(states[0])
    for state, event in itertools.product(states, events):
        if dice.random() < density:
            system.SetTransition(state, event, dice.choice(states))
    return system


def save(dice, system, path):
    """In the token dialect or the XML one."""
    dice.choice([system.Write, system.XWrite])(str(path))
    return path


def problems(folder):
    """A plant in two parts and a specification, for libFAUDES and as arguments."""
    for seed in itertools.count():
        dice = random.Random(seed)
        controllable, hidden = dice.sample(EVENTS, 3), dice.sample(EVENTS, 1)
        parts = [automaton(dice, own, 0.6, controllable, hidden) for own in ("abcd", "de")]
        spec = automaton(dice, dice.sample(EVENTS, 3), 0.85)
        files = [save(dice, part, folder / f"{n}.gen") for n, part in enumerate([*parts, spec])]
        plant = faudes.Generator()
        faudes.Parallel(*parts, plant)
        faudes.InvProject(spec, plant.Alphabet())
        flags = event_set(controllable), event_set(set(EVENTS) - set(hidden))
        yield seed, plant, spec, flags, ["--plant", *files[:2], "--spec", files[2]]


@pytest.mark.parametrize("operation", ["SupCon", "SupConClosed", "SupConNorm", "SupConNormClosed"])
def test_supervisors_have_the_same_languages(operation, tmp_path):
    closed, normal = "Closed" in operation, "Norm" in operation
    options = ["--closed"] * closed + ["--normal"] * normal + ["--minimize"]
    cases = problems(tmp_path)
    if normal:
        # An observer can be exponential, and libFAUDES then takes hours.
        cases = (case for case in cases if case[1].Size() * case[2].Size() <= 48)
    if operation == "SupConNorm":
        # libFAUDES overlooks uncontrollable moves into the blocking states of a plant.
        cases = (case for case in cases if faudes.IsNonblocking(case[1]))
    solved = 0
    for seed, plant, spec, flags, files in itertools.islice(cases, CASES):
        theirs = faudes.Generator()
        if closed:
            faudes.MarkAllStates(plant)
            faudes.MarkAllStates(spec)
        getattr(faudes, operation)(plant, *flags[: 1 + normal], spec, theirs)
        if closed:
            faudes.MarkAllStates(theirs)
        faudes.StateMin(theirs)
        ours = regroup("synth", *files, *options, "-o", tmp_path / "ours.gen")
        assert (ours["states"], ours["transitions"]) == (theirs.Size(), theirs.TransRelSize()), seed
        if ours["states"]:
            assert faudes.LanguageEquality(faudes.System(str(tmp_path / "ours.gen")), theirs), seed
            solved += 1
    assert 0 < solved < CASES


def test_controllability_and_nonblocking_agree(tmp_path):
    seen = set()
    for seed, plant, spec, flags, files in itertools.islice(problems(tmp_path), CASES):
        product = faudes.Generator()
        faudes.Parallel(plant, spec, product)
        theirs = faudes.IsControllable(plant, flags[0], spec), faudes.IsNonblocking(product)
        ours = regroup("verify", *files)
        assert (ours["controllable"], ours["nonblocking"]) == theirs, seed
        seen |= set(enumerate(theirs))
    assert len(seen) == 4


def test_diagnosability_and_diagnosers_agree(tmp_path):
    types = tmp_path / "types.txt"
    types.write_text("<FailureTypes> F <FailureEvents> f </FailureEvents> </FailureTypes>")
    seen = set()
    for seed in range(CASES):
        # libFAUDES needs a reachable, live plant with no unobservable cycle.
        dice, plant = random.Random(seed), faudes.System()
        for event in "abcfu":
            plant.InsEvent(event)
        plant.ClrObservable(event_set("fu"))
        states = [f"s{number}" for number in range(dice.randint(3, 6))]
        for state in states:
            plant.InsState(state)
        plant.SetInitState(states[0])
        for at, state in enumerate(states):
            for event in dice.sample("abc", dice.randint(1, 2)):
                plant.SetTransition(state, event, dice.choice(states))
            for event in "fu":
                if states[at + 1 :] and dice.random() < 0.3:
                    plant.SetTransition(state, event, dice.choice(states[at + 1 :]))
        plant.Accessible()
        file, faults = save(dice, plant, tmp_path / "g.gen"), faudes.FailureTypeMap(str(types))
        ours = regroup("verify", file, "--faults=F:f", "--diagnoser", tmp_path / "d.yaml")
        assert ours["diagnosable"] == faudes.IsEventDiagnosable(plant, faults), seed
        theirs = faudes.EventDiagnoser(plant, faults)
        size = {"states": theirs.Size(), "transitions": theirs.TransRelSize()}
        assert ours["diagnoser"] == size, seed
        seen.add(ours["diagnosable"])
    assert len(seen) == 2


def test_libfaudes_reads_whatever_names_we_write(tmp_path):
    names = ["1", "007", "0x1", "+C+", "%", "<T>", "a&b", "a b", 'a"b', "a#2", "é", "\\", "'", "=="]
    model = {
        "name": 'a "name" <with> & é',
        "initial": names[3],
        "marked": names[:5],
        "controllable": names[:6],
        "unobservable": names[4:8],
        "states": {state: dict(zip(names, reversed(names), strict=True)) for state in names},
    }
    (tmp_path / "odd.yaml").write_text(json.dumps(model))
    regroup("convert", tmp_path / "odd.yaml", tmp_path / "odd.gen")
    system = faudes.System(str(tmp_path / "odd.gen"))
    count = len(names)
    assert (system.Size(), system.AlphabetSize(), system.TransRelSize()) == (count, count, count**2)
    assert (system.Name(), system.MarkedStatesSize()) == (model["name"], 5)
    assert (system.ControllableEvents().Size(), system.UnobservableEvents().Size()) == (6, 4)
    assert system.StateName(system.InitState()) == names[3]


def test_flags_written_as_a_number_mean_the_same(tmp_path):
    for bits in range(4):
        (tmp_path / "g.gen").write_text(
            f"<Generator> g <Alphabet> a {bits:#x} </Alphabet> <TransRel/> </Generator>"
        )
        system = faudes.System(str(tmp_path / "g.gen"))
        [ours] = regroup("info", tmp_path / "g.gen")["automata"]
        assert ours["controllable"] == system.ControllableEvents().Size()
        assert ours["unobservable"] == system.UnobservableEvents().Size()
