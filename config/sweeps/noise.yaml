# Two of the paper's examples on the half circle, at 1-50% noise.
sweeps:
  noise:
    replicates: 20
    base:
      domain: [-4, 4, -4, 4]
      sensors: {span_deg: 180, count: 40}
    axes:
      example:
        example1:
          scene:
            sources:
              - {kind: monopole, position: [2, 2], intensity: 6}
              - {kind: monopole, position: [-2, 2], intensity: 5}
              - {kind: monopole, position: [0, -2], intensity: 7}
          sensors: {field: near, radius: 6.5}
          wavenumbers: {low: 5, high: 10, count: 10}
        example2:
          scene:
            sources:
              - {kind: dipole, position: [2, 0], moment: [1.414213562373095, -1.414213562373095]}
              - {kind: monopole, position: [-2, 2], intensity: 9}
              - {kind: dipole, position: [-2, -2], moment: [2, 0]}
          sensors: {field: far}
          wavenumbers: {low: 5, high: 10, count: 10}
      noise.level: [0.01, 0.02, 0.05, 0.1, 0.2, 0.5]
