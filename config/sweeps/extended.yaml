# Five extended sources, smooth and sharp, seen in the far field through 90-360 degrees.
sweeps:
  extended:
    replicates: 10
    base:
      method: extended
      domain: [-2, 2, -2, 2]
      sensors: {field: far}
      wavenumbers: {low: 0.5, high: 10, count: 12}
      noise: {level: 0.02}
    axes:
      shape:
        ridge:
          scene.shapes:
            - shape: gaussian
              intensity: 2
              centre: [-0.0707, 0.3536]
              widths: [0.6325, 0.2]
              angle_deg: 45
        signed:
          scene.shapes:
            - {shape: gaussian, centre: [0.7, 0], widths: [0.4082, 0.4082]}
            - {shape: gaussian, centre: [-0.6, 0.5], widths: [0.5, 0.2887], intensity: -1.5}
        disc:
          scene.shapes: [{shape: disc, centre: [0.3, -0.2], radius: 0.8}]
        ring:
          scene.shapes: [{shape: ring, centre: [0.3, -0.2], radius: 1.2, inner_radius: 0.7}]
        ell:
          scene.shapes:
            - shape: polygon
              vertices: [[-1, -1], [1, -1], [1, -0.3], [-0.3, -0.3], [-0.3, 1], [-1, 1]]
      sensors.span_deg: [90, 180, 360]
      sensors.start_deg: [22.5, 0, 0]
      sensors.count: [10, 20, 40]
    paired:
      - [sensors.span_deg, sensors.start_deg, sensors.count]
