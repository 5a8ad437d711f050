# A fault that a supervisor knows of, and how it came to.

string kind  # a Fault's `kind`
string event

string REPORTED="reported"    # the robot's own fault detection said so
string DISOBEYED="disobeyed"  # the command happened while it was disabled
string IMPLIED="implied"      # `witness` came, which only a missed reading explains
string OVERDUE="overdue"      # the deadline of `witness` passed
string evidence
string witness
