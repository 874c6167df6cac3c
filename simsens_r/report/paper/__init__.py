"""What an author needs to write a study up: the methods, their sources, and the call that repeats it."""
