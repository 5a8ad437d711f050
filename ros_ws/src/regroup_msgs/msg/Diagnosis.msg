# A diagnoser's state, on ROBOT/diagnosis. Latched and repeated.

Origin origin
uint64 read  # how much of the robot's log it has read

string NORMAL="normal"        # there is no sign of a fault
string SUSPECTED="suspected"  # what was seen fits a fault, and also fits none
string CERTAIN="certain"      # there is a fault
string verdict

string[] suspects  # the sensors under suspicion
Fault[] findings   # the faults that are certain
string overdue     # a reading whose deadline has passed, with the log as long as `read`
