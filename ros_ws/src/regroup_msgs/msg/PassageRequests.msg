# All the doors and lifts that one robot needs open, on regroup/passage_requests, which all
# supervisors share. Sent at each change, and repeated as a heartbeat.
# It stands until the robot's next message: a robot whose supervisor is silent may be in the doorway.

string robot
Passage[] passages  # empty once it needs none

builtin_interfaces/Time stamp  # for people and recordings; no decision depends on it

# A JSON object for what later releases add, since a new field would break built programs.
# Readers ignore keys that they do not know.
string extensions
