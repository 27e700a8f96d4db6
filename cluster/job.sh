#!/bin/bash
# The batch job of `panelboot submit`, which fills in the two commands.

# A scheduled job books its successor first, so that no failure of this run can end the schedule.
@BOOK_NEXT@

# exec, so that Slurm's warning of the time limit reaches the controller.
exec @RUN@
