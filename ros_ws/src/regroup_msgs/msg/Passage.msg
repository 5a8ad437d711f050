# A door, or a lift at one floor.

string name   # as in the site; no door has the name of a lift
bool is_lift
string level  # the floor at which a lift is to stand open; empty for a door
