# One attempt at deciding a shared command. The first of the command's robots leads it.

string command  # empty for no ballot
uint64 number   # counts the leader's ballots from 1
