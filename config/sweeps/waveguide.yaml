# 100 scenes in a rigid duct, which the inversion knows only as a table. The scenes are made from a
# finer table. `python config/examples/make_waveguide.py` writes both.
sweeps:
  waveguide:
    replicates: 20
    base:
      domain: [-4, 4, -3, 3]
      green: results/waveguide/table.nc
      scene:
        random: {region: [-3.5, 3.5, -2.5, 2.5], count: [1, 6], separation: 1, range_db: 10}
        green: results/waveguide/fine.nc
        mesh: null
      # Both tables know their sensors' places, and these must be among them.
      sensors: {count: 24, radius: 9, start_deg: -18, span_deg: 36}
      wavenumbers: {low: 3, high: 9, count: 12}
    axes:
      noise.level: [0.02, 0.03, 0.05, 0.08, 0.1]
      seed: [13, 14, 15, 16, 17]
    paired:
      - [noise.level, seed]
