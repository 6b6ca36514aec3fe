# The paper's 12 cases, blind, with 100 noise seeds each.
sweeps:
  calibration:
    replicates: 100
    base:
      domain: [-4, 4, -4, 4]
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
        example3:
          scene:
            sources:
              - {kind: gaussian, position: [2, 2], intensity: 3, decay: 2.5}
              - {kind: gaussian, position: [-1.5, -1.5], intensity: -4, decay: 1}
            mesh: {size: 0.06, region: [-4, 4, -4, 4]}
          sensors: {field: near, radius: 6.5}
          wavenumbers: {low: 2, high: 7, count: 10}
        example4:
          scene:
            sources:
              - {kind: gaussian, position: [2, 2], intensity: 2, decay: 2}
              - {kind: gaussian, position: [-2, 2], intensity: 4, decay: 3}
              - {kind: gaussian, position: [-2, -2], intensity: -3, decay: 2}
              - {kind: gaussian, position: [2, -2], intensity: 2.5, decay: 1}
            mesh: {size: 0.06, region: [-4, 4, -4, 4]}
          sensors: {field: far}
          wavenumbers: {low: 1.5, high: 8, count: 15}
      aperture:
        S1: {sensors: {start_deg: 0, span_deg: 360, count: 80}}
        S2: {sensors: {start_deg: 0, span_deg: 180, count: 40}}
        S3: {sensors: {start_deg: 22.5, span_deg: 90, count: 20}}
