"""The commands. They parse flags and print results; the work is in the stages."""
