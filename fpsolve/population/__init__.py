"""The engine for parts that differ from each other, or are inspected.

Each crack is labelled by the usage at which it would fail, were it left alone. That label does not change as the crack
grows, so the Fokker-Planck equation in it has no drift: only the noise, and what overloads and inspections remove.

    axes, survey            the random inputs, and how each moves the life
    samples, crowding       the quadrature over them
    tracer, lines, flaws    for each sample, the paths of the cracks that start together
    cells, generation       those cracks in finite volumes, and their march through time
    timeline, service       the times, and the generations that repairs start
    engine, solution        all of that at one resolution
    derivative, lengths     the density of the time of failure, and that of the length
    estimate                extrapolation over resolutions, and its error
    goal, control           where the tolerance binds, and what to refine
"""
