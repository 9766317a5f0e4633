"""The cases of a sensitivity study: which there are, how they run, and how they compare."""
