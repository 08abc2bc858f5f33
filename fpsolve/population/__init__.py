"""The engine for parts that differ from each other, or are inspected.

Each crack is labelled by the usage at which it would fail, were it left alone. That label does not change as the crack
grows, so the Fokker-Planck equation in it has no drift: only the noise, and what overloads and inspections remove.

    axes, survey, samples   the random inputs, and the quadrature over them
    lines, flaws            for each sample, the cracks that start together
    cells, generation       those cracks in finite volumes, and their march through time
    timeline, service       the times, and the generations that repairs start
    solution                all of that at one resolution
    estimate, control       extrapolation over resolutions, and how far to refine
"""
