# Messages of several arbiters, which share the topics under regroup/specs. Each topic fills one of
# the lists: the one for the messages that a robot has on its topic of the same name.

string[] robots  # whose each message is, as specs.NAME

Event[] events  # on events and commands
EnabledSet[] sets
Votes[] votes
Report[] reports
Diagnosis[] diagnoses
Fault[] faults
Order[] orders
