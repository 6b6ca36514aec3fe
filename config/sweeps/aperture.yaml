# Examples 1 and 2 on arcs of 20-360 degrees, with a sensor every 4 to 4.5 degrees.
sweeps:
  aperture:
    replicates: 20
    base:
      domain: [-4, 4, -4, 4]
      sensors: {start_deg: 22.5}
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
      sensors.span_deg: [20, 45, 90, 180, 360]
      sensors.count: [5, 10, 20, 40, 80]
    paired:
      - [sensors.span_deg, sensors.count]
