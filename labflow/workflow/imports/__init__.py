"""Results from files and analysers: what is entered, what is held, and the controls."""
