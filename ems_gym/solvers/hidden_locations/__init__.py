"""The dynamic program behind the `hidden-locations` bound; docs/bounds has the proof.

Its planner knows when every call comes and how long it takes on scene, but not where it is. Before
each call its state is a *set*, the multiset of bases with an ambulance, and a *schedule*, the
sorted numbers of the calls in time for which the other ambulances are released.
"""
