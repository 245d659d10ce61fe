"""The features that saved agents of format 1 read. They must never change.

They know nothing of priorities or classes, and they fill the rows of masked actions too.
"""
