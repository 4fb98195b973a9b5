"""What sactfw adds to a Hydra sweep: places, resuming, and surviving failures."""
