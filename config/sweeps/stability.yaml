# Well-posedness: distances between the posteriors for Y and Y', on example 1.
sweeps:
  stability:
    replicates: 10
    base:
      domain: [-4, 4, -4, 4]
      scene:
        sources:
          - {kind: monopole, position: [2, 2], intensity: 6}
          - {kind: monopole, position: [-2, 2], intensity: 5}
          - {kind: monopole, position: [0, -2], intensity: 7}
      sensors: {field: near, radius: 6.5}
      wavenumbers: {low: 5, high: 10, count: 10}
      sampler: {ess: 10000}
      perturbations: [0.001, 0.003, 0.01, 0.03, 0.1, 0.3]
    axes:
      aperture:
        S1: {sensors: {start_deg: 0, span_deg: 360, count: 80}}
        S2: {sensors: {start_deg: 0, span_deg: 180, count: 40}}
        S3: {sensors: {start_deg: 22.5, span_deg: 90, count: 20}}
