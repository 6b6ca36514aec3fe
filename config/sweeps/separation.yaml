# Two equal monopoles, the second at x, with example 1's wavenumbers (mean wavelength 0.84).
sweeps:
  separation:
    replicates: 20
    base:
      domain: [-4, 4, -4, 4]
      scene:
        sources:
          - {position: [0, 0], intensity: 1}
          - {position: [1, 0], intensity: 1}
      wavenumbers: {low: 5, high: 10, count: 10}
      sampler: {ess: 200, rhat: 1.1, budget: 40000}  # only the count matters here
    axes:
      scene.sources.1.position.0: [0.04, 0.06, 0.08, 0.1, 0.2, 0.4, 0.45, 0.5]
