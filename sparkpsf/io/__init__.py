"""Reading users' tables, and the run store."""
