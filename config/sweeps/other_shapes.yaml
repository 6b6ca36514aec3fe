# Extended sources with corners, gaps, several levels and mixed edges, in the near field.
sweeps:
  other_shapes:
    replicates: 4
    base:
      method: extended
      seed: 1
      domain: [-2, 2, -2, 2]
      sensors: {field: near, radius: 4, start_deg: -30}
      wavenumbers: {low: 0.5, high: 10, count: 12}
      noise: {level: 0.01}
    axes:
      shape:
        star:
          scene.shapes:
            - shape: polygon
              vertices:
                [[0, 1.4], [-0.4, 0.4], [-1.4, 0.1], [-0.45, -0.35], [-0.2, -1.3], [0.4, -0.4], [1.3, -0.1], [0.4, 0.35]]
        horseshoe:
          scene.shapes:
            - shape: polygon
              vertices:
                [[-1.1, -0.9], [1, -1.1], [1.1, 1], [0.55, 1], [0.5, -0.5], [-0.5, -0.4], [-0.45, 1.1], [-1, 1.1]]
        three_discs:
          scene.shapes:
            - {shape: disc, centre: [-0.9, 0.8], radius: 0.5}
            - {shape: disc, centre: [0.9, 0.5], radius: 0.35, intensity: 1.8}
            - {shape: disc, centre: [0, -0.9], radius: 0.6, intensity: -0.7}
        terraces:
          scene.shapes:
            - {shape: polygon, vertices: [[-1.2, -0.7], [0.9, -1.2], [1.3, 0.8], [-0.8, 1.1]]}
            - {shape: disc, centre: [-0.2, 0.1], radius: 0.5, intensity: 0.8}
        chevron:
          scene.shapes:
            - {shape: gaussian, centre: [-0.45, 0], widths: [0.45, 0.18], angle_deg: 55}
            - {shape: gaussian, centre: [0.45, 0], widths: [0.45, 0.18], angle_deg: -55}
        disc_and_hill:
          scene.shapes:
            - {shape: disc, centre: [-0.8, 0.6], radius: 0.6}
            - {shape: gaussian, centre: [0.7, -0.6], widths: [0.4, 0.25], intensity: 1.5}
      sensors.span_deg: [90, 180]
      sensors.count: [12, 24]
    paired:
      - [sensors.span_deg, sensors.count]
