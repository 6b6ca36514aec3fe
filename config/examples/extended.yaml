# A ring beside a triangle of the other sign, seen from all round and through a quarter of a circle.
study: extended

experiments:
  ring_and_triangle:
    scene:
      shapes:
        - {shape: ring, centre: [-0.6, 0.5], radius: 1.0, inner_radius: 0.55}
        - {shape: polygon, vertices: [[0.3, -1.5], [1.6, -1.2], [1.2, 0.1]], intensity: -1.5}
    sensors: {field: near, radius: 4}
    apertures:
      full: {span_deg: 360, count: 40}
      quarter: {start_deg: 22.5, span_deg: 90, count: 16}
    wavenumbers: {low: 0.5, high: 10, count: 14}
    noise: {model: multiplicative, level: 0.1}
    domain: [-2, 2, -2, 2]
    methods: [extended]
