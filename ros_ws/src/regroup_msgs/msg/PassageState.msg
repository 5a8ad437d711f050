# What the adapter of one door or lift says, on regroup/passage_states, which all adapters share.
# Send it at each change, and repeat it: it holds only for the supervisors' `valid_for`.

string name   # the door or the lift, as in the site
string level  # the floor at which a lift stands; ignored for a door

# The robots that have asked for it, and for which it is open and stays so until they cease to ask.
# Empty while it is shut or moves.
string[] open_for

builtin_interfaces/Time stamp  # for people and recordings; no decision depends on it

# A JSON object for what later releases add, since a new field would break built programs.
# Readers ignore keys that they do not know.
string extensions
