# A command that is not allowed now.

string event

string IMPOSSIBLE="impossible"  # the plant cannot do it now
string SUPERVISOR="supervisor"  # the planned supervisor forbids it
string SAFETY="safety"          # after a fault, it may lead to a bad state
string STUCK="stuck"            # its actuator is stuck
string VOTING="voting"          # the robot awaits the decision on a shared command
string HELD="held"              # the robot is held
string HALTED="halted"          # the robot is halted, or its supervisor is shutting down
string why
