# 200 scenes of 1-6 sources of mixed kinds, each with its own phase, seen by irregular sensors.
sweeps:
  complex:
    replicates: 20
    base:
      domain: [-4, 4, -4, 4]
      scene:
        spectrum: complex
        random: {region: [-3.5, 3.5, -3.5, 3.5], count: [1, 6], separation: 1, range_db: 10}
      sensors: {irregular: true, radius: 7.5, start_deg: 22.5}
      wavenumbers: {low: 3, high: 9, count: 12}
    axes:
      sensors.field: [near, far]
      sensors.span_deg: [90, 135, 180, 270, 360]
      sensors.count: [30, 35, 40, 60, 80]
      noise.level: [0.05, 0.02, 0.1, 0.03, 0.08]
    paired:
      - [sensors.span_deg, sensors.count, noise.level]
