# A fault that is certain, on ROBOT/faults. Latched: one message for each finding.

string robot

string RUNAWAY="runaway"  # the robot can no longer prevent the command
string SILENT="silent"    # the reading happens, but the robot may not get it
string STUCK="stuck"      # the command can no longer happen
string kind

string event     # the command or reading
string evidence  # what shows it, in words
bool repaired    # it has since been repaired, or the mission started over

builtin_interfaces/Time stamp

# A JSON object for what later releases add, since a new field would break built programs.
# Empty today. Readers ignore keys that they do not know.
string extensions
