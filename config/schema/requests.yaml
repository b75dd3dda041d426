# Connection requests. No key in this file affects a cube.
properties:
  requests:
    description: >-
      Applicants, in queue order; at most 100. Each is answered in the `nominal` demand case, or
      else the first.
    type: array
    maxItems: 100
    default: []
    items:
      type: object
      additionalProperties: false
      required: [node, pv_mw]
      properties:
        name:
          description: Shown on its page. Empty means "Request" and its place in the queue.
          type: string
          default: ""
        node:
          description: >-
            A bus, or on three phases also a customer or `BUS.2`. It need not be a DER node.
          type: string
          minLength: 1
        pv_mw:
          description: The peak output of the PV.
          type: number
          exclusiveMinimum: 0
          maximum: 100000
        profile:
          description: Its output, as a series like `solar`. By default, the study's for that node.
          $ref: "#/$defs/series"
        battery:
          description: A battery that stores what would be curtailed.
          type: object
          additionalProperties: false
          required: [power_mw, energy_mwh]
          properties:
            power_mw:
              description: The most that it charges or discharges.
              type: number
              minimum: 0
              maximum: 100000
            energy_mwh:
              description: What it gives back when full.
              type: number
              minimum: 0
              maximum: 1000000
            efficiency:
              description: For the round trip, as a fraction.
              type: number
              exclusiveMinimum: 0
              maximum: 1
              default: 0.9
        schedule:
          description: The kind of schedule that it is offered.
          enum: [month-hour, lgp24]
          default: month-hour
        price_usd_per_kwh:
          description: What a lost kWh costs it. Null takes the home region's curtailment price.
          type: [number, "null"]
          minimum: 0
          default: null
