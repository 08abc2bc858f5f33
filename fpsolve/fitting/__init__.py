"""Maximum-likelihood estimates of the model from measurements.

A fit to readings of crack length goes through these modules in order:

specimens       the readings, the test conditions, and the cycles that a law needs between two lengths
forms           the families of rate curves: a named law, or a spline
likelihood      the likelihood of the readings, merged into blocks
tangent         a law, linearised in its constants
readings        the blocks of each size, and the size at which the noise is read
search          the constants, by least squares
precision       their covariance
choose          which constants the readings can fix, or how many knots
maximum         the maximum of the likelihood, near the least-squares constants
lack_of_fit     the test for a trend in the residuals
growth          the estimates, with their intervals
uncertainty     those intervals as random inputs of a case

A fit of an equation to times of exit has its own:

exit_times      the records, and their likelihood from one solve
quasi_newton    the search for its maximum
equation        the start, the estimates and their intervals
exit_residuals  the test of the exits observed against those expected

`initiation` fits times to initiation, `detection` a probability of detection, and `flaws` the initial flaws of a
teardown, all with the search in `location_scale`.
`update` conditions a case on one part's readings, and `estimate` has the
confidence intervals that the fits share.
"""
