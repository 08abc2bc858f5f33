"""The engine for an equation with random parameters: a quadrature over its solves, in the parameters' normal scores.

conditional     one solve, reduced to small tables
interpolant     the integral between neighbouring solves, which resolves a Q that is a step in the parameter
line            the solves along one line through the scores
sparse_grid     the rule across the lines, where several parameters are random
mixture         the sums over all the lines
control         which solve or line to add next, and when to stop
density         the density of x, for the figures and the archive

The probit of a probability Q is Φ⁻¹(Q). It is smooth in a parameter even where Q is a step, or spans many decades.
"""
