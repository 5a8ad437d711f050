# One line of a robot's log.

string EVENT="event"        # a reading arrived, or a command was granted or done
string ALLOWED="allowed"    # these unobservable commands may happen unseen
string FAULT="fault"        # a fault became known
string REPAIRED="repaired"  # an operator declared a fault repaired
string OVERDUE="overdue"    # a reading's deadline passed
string PLACED="placed"      # an operator said that the plant is in one of `states`
string kind

string[] events  # exactly one, but for ALLOWED and PLACED
string fault     # for FAULT and REPAIRED, a Fault's `kind`
uint32[] states  # positions in the robot's plant
