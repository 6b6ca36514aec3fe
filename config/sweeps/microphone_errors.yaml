# 100 scenes of 1-4 random sources within 10 dB, with errors of 1 dB and 10 degrees per microphone.
sweeps:
  microphone_errors:
    replicates: 50
    base:
      domain: [-0.8, 0.8, -0.8, 0.8, 0.7, 1.8]
      map: {points: 31}
      scene:
        spectrum: free
        snapshots: 200
        random: {region: [-0.6, 0.6, -0.6, 0.6, 0.9, 1.5], count: [1, 4], separation: 3, range_db: 10}
      sensors: {layout: spiral, count: 64, radius: 0.75}
      noise: {level: 0.02, gain_db: 1, phase_deg: 10}
    axes:
      band:
        4kHz: {wavenumbers: {values: [73.3]}}
        2-6kHz: {wavenumbers: {low: 36.6, high: 110, count: 12}}
