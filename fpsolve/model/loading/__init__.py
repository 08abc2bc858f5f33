"""Loading. Each form ends as a `Spectrum` of levels, which is all that a growth law sees."""
