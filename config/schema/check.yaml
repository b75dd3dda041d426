# The independent check. No key in this file affects a cube or a sweep.
properties:
  check:
    description: >-
      How closely the independent check looks inside the boxes. On a balanced feeder, the two
      extreme corners and the PV dispatch are checked at every step, whatever is set here.
    type: object
    additionalProperties: false
    default: {}
    properties:
      sample_steps:
        description: >-
          The steps per cube at which mixed corners and inner points are tried. On a large feeder
          the number is scaled down, as docs/check.md says.
        type: integer
        minimum: 1
        maximum: 10000000
        default: 48
      corner_steps:
        description: >-
          On three phases, the further steps per cube at which the extreme corners, the worst
          corners of the sample, and the PV dispatch are tried. It is scaled down likewise.
        type: integer
        minimum: 1
        maximum: 10000000
        default: 800
      inner_points:
        description: The random points tried inside the box at each sampled step.
        type: integer
        minimum: 1
        maximum: 2000
        default: 64
      seed:
        description: Chooses the sampled steps and the inner points.
        type: integer
        minimum: 0
        default: 0
