# One robot has used each of its tickets from `first` to `last`, and so has left their zones.

string robot
uint64 ledger  # the coordinator's records, in which those numbers count
uint64 first
uint64 last    # 0 if it has used none
