# A deterministic automaton. States are positions in `marked`; with none, there is no automaton.

string[] alphabet
uint32 initial
bool[] marked
bool[] forbidden  # one for each state
string[] names    # one for each state, or none

# Transition i leads from sources[i] to targets[i], by alphabet[events[i]].
uint32[] sources
uint32[] events
uint32[] targets
