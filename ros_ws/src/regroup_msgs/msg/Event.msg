# One thing that a robot says, on ROBOT/events; or one granted command, on ROBOT/commands.
# Only `name` is needed. The other fields let lost, repeated and reordered messages be repaired.

uint8 HAPPENED=0   # a reading, or a command done without a grant; on ROBOT/commands, a grant
uint8 READY=1      # the robot offers a command, until it is granted or withdrawn
uint8 WITHDRAWN=2  # the robot no longer offers it
uint8 RUNAWAY=3    # the robot reports that it can no longer prevent this command
uint8 STUCK=4      # the robot reports that this command can no longer happen
uint8 SILENT=5     # the robot reports that it may no longer get this reading
uint8 ALIVE=6      # a heartbeat, with no name, and the `seq` of the last other message
uint8 FAILED=7     # the robot could not carry out a granted command
uint8 kind

string name        # the command or reading, as in the team file
string source      # which of the robot's programs speaks
uint64 seq         # counts from 1 for each source and boot; 0 is unnumbered
uint64 boot        # differs each time that the source starts counting anew

uint64 enabled_id  # the `id` of the latest EnabledSet that the driver had, or 0
uint64 next_grant  # the `seq` of the grant that the driver expects next, or 0

builtin_interfaces/Time stamp  # for people and recordings; no decision depends on it
