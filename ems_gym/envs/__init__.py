"""The environments: an episode sampler, a compiled kernel and thin Gymnasium classes each."""
