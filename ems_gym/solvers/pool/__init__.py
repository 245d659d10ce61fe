"""A city as a pool of like servers, whose reward and service time depend on how many are free."""
