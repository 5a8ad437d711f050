# What the coordinator wants of one supervisor, on ROBOT/orders. Latched and repeated.

Origin origin
uint64 plan  # the plan that is being made, installed or run

string HOLD="hold"        # allow nothing, and report where you are
string INSTALL="install"  # take `supervisor`, and stay held
string RUN="run"          # go on
string stage

Automaton supervisor
uint64 starts_after  # `supervisor` starts after this much of the robot's log
uint64 read          # how much of that log the coordinator no longer needs
