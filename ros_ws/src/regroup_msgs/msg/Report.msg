# A supervisor's account of its robot, on ROBOT/report. Latched and repeated.

Origin origin
string phase   # as in EnabledSet
string reason
uint64 step

uint32[] estimate        # the states in which the plant may be, as positions in it
string[] estimate_names  # the names of the first 16 of them, for people
KnownFault[] faults

uint64 log_start    # the position in its log of the first of `entries`
LogEntry[] entries  # what the diagnoser or the coordinator has not acknowledged

uint64 plan           # the plan in force
uint64 ordered        # the plan of the latest order that it has obeyed
bool on_hold          # the coordinator holds it
bool settled          # that hold is complete: nothing allowed earlier can still happen
bool needs_plan
uint64 plan_from      # the plan that it needs must be made from this much of its log
Automaton supervisor  # once settled, its planned supervisor from now on

# The supervisor's clock, which starts anew when the node does, and the span of it in which the
# robot ran and every reading would have arrived.
builtin_interfaces/Duration clock
bool listening
builtin_interfaces/Duration listening_since
builtin_interfaces/Duration listening_until
