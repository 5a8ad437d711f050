# A place of the site, as part of a Route.

string place  # its name; empty for none
string level  # the name of its floor; empty on a site with one floor

# In the site's frame, and facing the way in which the robot comes to it.
geometry_msgs/Pose pose
geometry_msgs/Point[] via  # the points of the lane that leads to it, if that is not straight
