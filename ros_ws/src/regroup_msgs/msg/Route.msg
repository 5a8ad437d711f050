# Where a robot on a site is and where it may drive, on ROBOT/route. Latched, and repeated as a heartbeat.
# On coming to a place, the driver says so on ROBOT/events, with the name "at: PLACE".

Waypoint at        # the last place that the supervisor knows it to have reached
Waypoint[] places  # the places ahead for which it has tickets, in order
bool has_poses     # false if the site gives no positions

# It may drive through the first `released` of `places`, and must stop at the last of those.
# With 0 it must stand still, even between two places. A driver that has reported one of the
# held places goes on from there; one that has reported a place that is neither held nor `at` waits.
uint32 released
uint32 held  # how many of `places` are reserved for it. None of those comes twice, or is `at`

# Counted from when the route arrives. After that, nothing is released.
builtin_interfaces/Duration valid_for

Waypoint goal  # where it is going

# The latest goal that was no trip. Its number survives a restart of the supervisor.
string ACTIVE="active"        # the robot is on its way, or waits
string ARRIVED="arrived"      # it has come to rest there
string CUT_OFF="cut_off"      # there is no way there
string CANCELLED="cancelled"
string goal_state   # empty if there has been none
uint64 goal_number  # rises with each goal of a mission

# When a trip is over, the driver reports this reading, once for each `mission` and `trip`.
string ends_with
uint64 trip

string waits_for  # the robot for which it waits, if any
string reason     # why it waits, in words

uint64 mission     # rises when the mission is started over
uint64 enabled_id  # the `id` of the EnabledSet that says the same

builtin_interfaces/Time stamp  # for people and recordings; no decision depends on it

# A JSON object for what later releases add, since a new field would break built programs.
# Readers ignore keys that they do not know.
string extensions
