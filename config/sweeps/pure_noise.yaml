# 300 runs with no source at all.
sweeps:
  pure_noise:
    replicates: 50
    base:
      domain: [-4, 4, -4, 4]
      noise: {level: 1, reference: absolute}
      wavenumbers: {low: 5, high: 10, count: 10}
    axes:
      sensors.field: [near, far]
      aperture:
        S1: {sensors: {start_deg: 0, span_deg: 360, count: 80}}
        S2: {sensors: {start_deg: 0, span_deg: 180, count: 40}}
        S3: {sensors: {start_deg: 22.5, span_deg: 90, count: 20}}
