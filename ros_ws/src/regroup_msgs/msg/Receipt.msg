# How far a supervisor has read one source's events. A driver sends later ones again.

string source
uint64 boot
uint64 seq  # every event up to this one has arrived
