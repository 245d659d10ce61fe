"""Geographic redeployment (Chong 2016, chapters 4 and 5)."""
