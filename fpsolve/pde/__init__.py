"""The Fokker-Planck solver: finite differences and Crank-Nicolson. It knows nothing of cracks."""
