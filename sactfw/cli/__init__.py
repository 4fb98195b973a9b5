"""The command line: arguments, then jobs with a typed config each, then a task for each job."""
