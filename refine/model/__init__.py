"""What is to be fitted, as values that know no session, and the one way to run a fit."""
