# 100 scenes each beside a corner and in a flow: 1-6 sources of mixed kinds, within 10 dB.
# The inversion is told where the walls are, but not what they reflect.
sweeps:
  corner:
    replicates: 20
    base:
      seed: 13
      domain: [-4, 4, -4, 4]
      walls: {x: -4, y: -4}
      scene:
        random: {region: [-3.5, 3.5, -3.5, 3.5], count: [1, 6], separation: 1, range_db: 10}
        walls: {x: -4, y: -4}
      sensors: {irregular: true, radius: 7.5, start_deg: -20, span_deg: 130, count: 40}
      wavenumbers: {low: 3, high: 9, count: 12}
    axes:
      scene.reflection.x: [1, 0.9, 0.3, -1, 0.6]
      scene.reflection.y: [1, 0.5, 0.8, 0.7, 0]
      noise.level: [0.05, 0.02, 0.1, 0.03, 0.08]
    paired:
      - [scene.reflection.x, scene.reflection.y, noise.level]
  flow:
    replicates: 20
    base:
      seed: 13
      domain: [-4, 4, -4, 4]
      scene:
        random: {region: [-3.5, 3.5, -3.5, 3.5], count: [1, 6], separation: 1, range_db: 10}
      sensors: {irregular: true, radius: 7.5, start_deg: 22.5, span_deg: 135, count: 40}
      wavenumbers: {low: 3, high: 9, count: 12}
    axes:
      mach:
        0.05: {flow: [0.05, 0], scene.flow: [0.05, 0]}
        0.1: {flow: [0, -0.1], scene.flow: [0, -0.1]}
        0.15: {flow: [-0.09, 0.12], scene.flow: [-0.09, 0.12]}
        0.2: {flow: [0.2, 0], scene.flow: [0.2, 0]}
        0.2 in a jet:
          flow: [0.2, 0]
          shear_layer: {y: 4}
          scene: {flow: [0.2, 0], shear_layer: {y: 4}}
          sensors: {start_deg: 45, span_deg: 90}
      noise.level: [0.05, 0.02, 0.1, 0.03, 0.05]
    paired:
      - [mach, noise.level]
