"""The best play of a known episode, less a penalty built from a fleet value.

`penalty` holds the penalty's tables and `plan` lays an episode out as events. `ledger` charges
the penalty as time passes, and `search` carries every state of the fleet through the events.
"""
