# How far robots on a site have got, on regroup/progress, which all their supervisors share.
# Sent at each change, and repeated as a heartbeat.

Origin origin            # only `team`, `stamp` and `extensions` are filled, since progress only rises
RobotProgress[] robots   # some or all of the robots whose supervisors are in the sender's process
