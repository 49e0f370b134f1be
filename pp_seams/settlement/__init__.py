"""Pure functions of a Clearing: who pays whom, and why."""
