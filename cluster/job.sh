#!/bin/bash
# The script of every job that panelboot submits. It fills in the blanks.

# A scheduled job books its successor first, so that no failure of this run can end the schedule.
@BOOK_NEXT@

# The site's modules and environment.
@PRELUDE@

# exec, so that Slurm's warning of the time limit reaches a controller.
exec @RUN@
