# The team as its coordinator sees it, on regroup/status. Latched, and repeated as a heartbeat.

string UNCHANGED="unchanged"    # the supervisors in force still keep the rules and can finish
string REPLANNED="replanned"    # new supervisors do
string SAFE_STOP="safe_stop"    # the rules can be kept, but the mission cannot be finished
string LOCAL_ONLY="local_only"  # a rule may be broken, or has been; each robot stays safe
string UNDECIDED="undecided"    # the search reached its limit; the robots stay held
string UNSAFE="unsafe"          # some robot cannot be kept safe
string outcome

string team     # the team's name
uint64 mission  # rises when the mission is started over
uint64 plan     # the latest plan made; 0 is the team file's

bool replanning       # some robots are held for a plan that is not yet running
string waiting        # what that plan is waiting for, in words
string[] changed      # the robots whose supervisors the latest plan changed
string[] explanation  # the latest plan, in sentences

RobotStatus[] robots

builtin_interfaces/Time stamp

# A JSON object for what later releases add, since a new field would break built programs.
# Empty today. Readers ignore keys that they do not know.
string extensions
