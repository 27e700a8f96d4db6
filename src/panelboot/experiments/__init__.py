"""Study files, and the kinds of experiment that they can ask for."""
