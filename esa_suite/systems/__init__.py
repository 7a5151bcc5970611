"""A reader's linear system, from its files to advice: notebook 07."""
