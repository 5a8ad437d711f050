# One robot, as the coordinator sees it.

string robot

string RUNNING="running"
string HELD="held"
string HALTED="halted"
string SILENT="silent"  # the coordinator does not hear its supervisor
string phase
string reason  # why it is not running, in words

uint64 step  # how many readings and commands it has had
uint64 plan  # its plan in force
