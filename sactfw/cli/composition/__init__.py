"""From the words of a command line, through Hydra, to a typed config for each job."""
