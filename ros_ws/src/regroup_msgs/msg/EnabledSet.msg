# The commands that a robot may do, on ROBOT/enabled. Latched, and repeated as a heartbeat.

string[] events  # the commands allowed now
uint64 step      # how many readings and commands of this mission the set takes into account
uint64 id        # rises with every set of one `boot`

# Counted from when the set arrives. After that, nothing is allowed.
builtin_interfaces/Duration valid_for

Disabled[] disabled  # the robot's other commands, and why each is not allowed

string RUNNING="running"  # following its plan
string HELD="held"        # allowed nothing for now; goes on by itself once the cause is gone
string HALTED="halted"    # needs an operator, or its supervisor is shutting down
string phase
string reason  # why it is held or halted, in words

uint64 boot     # the supervisor's identity, which survives a restart from its journal
uint64 mission  # rises when the mission is started over
uint64 plan     # the plan in force; 0 is the team file's

Receipt[] receipts  # for each numbered source, how far its events have arrived
uint64 last_grant   # the `seq` of the last message on ROBOT/commands

builtin_interfaces/Time stamp  # for people and recordings; no decision depends on it

# A JSON object for what later releases add, since a new field would break built programs.
# Empty today. Readers ignore keys that they do not know.
string extensions
