"""The distribution of the time to failure, which is a first-passage time.

base            what every engine gives: Q, f and their errors at any time
curve           the same as a table against time
series          the first of several independent failures
flight          the single-flight probability
sensitivities   which inputs drive the risk
whole_life      moments and random draws
public          all of that as a scipy.stats distribution, with warnings
"""
