# Where a supervisor stands on shared commands, on ROBOT/votes. Latched and repeated.

Origin origin
string[] ready    # the shared commands that it offers and enables
Ballot yes        # the ballot for which it has voted, and whose decision it awaits
Ballot open       # the undecided ballot that it leads
uint64 led        # how many ballots it has led
Ballot[] granted  # for each shared command, the last ballot that granted it
