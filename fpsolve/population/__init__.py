"""The engine for parts that differ from each other, or are inspected.

Each crack is labelled by the usage at which it would fail, were it left alone. That label does not change as the crack
grows, so the Fokker-Planck equation in it has no drift: only the noise, and what overloads and inspections remove.

Words
-----
usage       the time in the first phase of service that would do the same damage
score       a random input as a standard normal variable
sample      one value of every random input but the flaw, which is integrated within the sample
speed       the factor by which a sample's inputs multiply the growth rate at every length
generation  the cracks that start at one time: the first flaws, or those left by one inspection's repairs
line        a generation's cracks in one sample, in order of their size or of their time of initiation
blur        a narrow scatter that is added to a known flaw's life, to hide the step between samples
stop        a time at which the density of failure may jump, such as an inspection or a change of phase
stage, gap  the time between two stops, and that between two times of a solution
resolution  the one integer that sets how fine the samples, the paths and the cells are

Modules
-------
solver                  what the rest of the package calls
control, goal           what to refine next, and where the tolerance binds
estimate, derivative    extrapolation over resolutions with its error, and the density of failure
engine, solution        the population at one resolution, and the sum over its samples
axes, pilot             the random inputs, and how each moves the life
samples, spacing        the quadrature over those inputs, and how close its points lie
grading                 closer points where a repair lasts just one interval
tracer, lines, flaws    the paths of a generation's cracks in each sample
cells, generation       those cracks in finite volumes, and their march through time
timeline, service       the times of a solution; repairs, and parts with several cracks
lengths, sensitivities  further results, which are solved for on request
posterior               what the readings of a crack in service say of each input, and how likely they were
initiation              a time to initiation added to a time of growth, where nothing is inspected
"""
