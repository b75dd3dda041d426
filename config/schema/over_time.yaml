# Sharing the curtailment over time. No key in this file affects a cube.
properties:
  over_time:
    description: >-
      Five rules for sharing curtailment over the period, in the `nominal` demand case or else the
      first. `true` and `false` are short for `enabled`.
    type: [object, boolean]
    additionalProperties: false
    default: {}
    properties:
      enabled:
        description: >-
          `auto` leaves it out, with a note, if it may take over five minutes of CPU time.
        type: [boolean, string]
        enum: [auto, true, false]
        default: auto
      scenario:
        description: Whose limits `fixed` and `per_step` are. Null takes `s1f2`, or else the first.
        type: [string, "null"]
        default: null
      increase:
        description: The PV sizes, as an increase over that scenario's static limits.
        type: number
        minimum: 0
        maximum: 100
        default: 0.5
      pv_mw:
        description: PV sizes by node, in place of `increase`. A node that is not named has none.
        type: [object, "null"]
        minProperties: 1
        additionalProperties: {type: number, minimum: 0, maximum: 100000}
        default: null
      least_weight:
        description: >-
          What `least` weights each step's curtailment by, in the home region. All nodes share the
          weight and the steps are independent, so the same limits are best under each.
        enum: [energy, moer, price]
        default: energy
      most_loss:
        description: The share of its energy that a node may lose when the PV is sized jointly.
        type: number
        minimum: 0
        exclusiveMaximum: 1
        default: 0.02
