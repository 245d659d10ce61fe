"""Read call logs and lists of sites, as people really keep them."""
