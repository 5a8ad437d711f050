# Opens each message in which one of Regroup's nodes tells another its state.

uint64 team     # a digest of the team file; nodes whose digests differ refuse to work together
uint64 mission  # rises when the mission is started over
uint64 node     # the sender's identity, which survives a restart from its journal
uint64 serial   # rises with every message of that sender

builtin_interfaces/Time stamp  # for people and recordings; no decision depends on it

# A JSON object for what later releases add, since a new field would break built programs.
# Empty today. Readers ignore keys that they do not know.
string extensions
