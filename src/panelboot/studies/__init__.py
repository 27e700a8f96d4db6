"""Study files, and the cells of processes and procedures that they describe."""
