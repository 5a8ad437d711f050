title: Regroup bridge
type: object
required: [regroup_bridge, team, robots]
additionalProperties: false
properties:
  regroup_bridge: {description: The format's version., const: 1}
  team: {description: "The team file, relative to this one.", $ref: "#/definitions/name"}
  robots:
    description: The robots that get a bridge.
    type: object
    additionalProperties: {$ref: "#/definitions/robot"}
definitions:
  robot:
    type: [object, "null"]
    additionalProperties: false
    properties:
      readings:
        description: For each reading, the condition that raises it, or a list of which any will do.
        type: [object, "null"]
        additionalProperties: {$ref: "#/definitions/conditions"}
      commands:
        description: For each command, what carries it out and when it is on offer.
        type: [object, "null"]
        additionalProperties: {$ref: "#/definitions/command"}
      faults:
        description: The diagnostics that stand for faults.
        type: array
        items: {$ref: "#/definitions/fault"}
      lock: {description: A Bool topic for a twist_mux lock., $ref: "#/definitions/ros_name"}
      gate:
        description: Passes velocities on, unless the robot must stand still.
        type: object
        required: [from, to, type]
        additionalProperties: false
        properties:
          from: {description: Where navigation publishes., $ref: "#/definitions/ros_name"}
          to: {description: What the base obeys., $ref: "#/definitions/ros_name"}
          type: {enum: [Twist, TwistStamped]}
          qos: {$ref: "#/definitions/qos"}
      stop_when_held: {description: Whether a hold stops the robot too., type: boolean}
      patience: {description: How long a topic may take to appear., $ref: "#/definitions/seconds"}
  ros_name: {description: With no leading slash it is in the robot's namespace., type: string}
  qos: {description: How to subscribe., enum: [reliable, sensor, latched]}
  conditions:
    anyOf:
      - $ref: "#/definitions/condition"
      - {type: array, items: {$ref: "#/definitions/condition"}}
  condition:
    type: object
    required: [topic, type]
    additionalProperties: false
    properties:
      topic: {$ref: "#/definitions/ros_name"}
      type:
        enum: [Empty, Bool, String, Float32, Float64, Int32, Range, BatteryState, Odometry, Pose,
               PoseStamped, PoseWithCovarianceStamped]
      qos: {$ref: "#/definitions/qos"}
      is: {description: The value of a String or a Bool., $ref: "#/definitions/name"}
      above: {description: The number is greater than this., type: number}
      below: {description: The number is less than this., type: number}
      field: {description: Which number of a BatteryState counts., enum: [percentage, voltage]}
      inside: {description: The position is in this region., $ref: "#/definitions/region"}
      outside: {description: The position is not in this region., $ref: "#/definitions/region"}
      hysteresis: {description: How far it must go back to be false again., type: number, minimum: 0}
      debounce: {description: How long a change must last., $ref: "#/definitions/seconds"}
      stale_after:
        description: After this long without a usable message, the topic counts as silent.
        $ref: "#/definitions/seconds"
      every: {description: Each message that meets the condition is a reading., type: boolean}
      if_possible: {description: Leave the reading out where the plant cannot do it., type: boolean}
  region:
    type: object
    additionalProperties: false
    properties:
      at: {description: The centre of a disc., $ref: "#/definitions/point"}
      radius: {type: number, exclusiveMinimum: 0}
      from: {description: A corner of a rectangle., $ref: "#/definitions/point"}
      to: {description: The opposite corner., $ref: "#/definitions/point"}
      corners: {description: A polygon., type: array, items: {$ref: "#/definitions/point"}}
      frame: {description: The frame that the messages must be in., $ref: "#/definitions/name"}
  command:
    type: [object, "null"]
    additionalProperties: false
    properties:
      topic: {description: Where to publish one message., $ref: "#/definitions/ros_name"}
      type: {enum: [Empty, Bool, String, PoseStamped]}
      value: {description: The value of a String or a Bool., $ref: "#/definitions/name"}
      goal:
        description: The value of a PoseStamped.
        type: object
        required: [at]
        additionalProperties: false
        properties:
          at: {$ref: "#/definitions/point"}
          heading: {description: Radians., type: number, default: 0}
          frame: {type: string, default: map}
      service: {description: A Trigger service to call., $ref: "#/definitions/ros_name"}
      succeeded: {description: The reading that its success stands for., $ref: "#/definitions/name"}
      failed: {description: The reading that its refusal stands for., $ref: "#/definitions/name"}
      timeout: {description: How long to wait for a listener or an answer., $ref: "#/definitions/seconds"}
      when: {description: It is on offer only while all of this holds., $ref: "#/definitions/conditions"}
      when_unsure: {description: Offer it even where the supervisor is unsure., type: boolean}
  fault:
    type: object
    required: [diagnostic, kind, event]
    additionalProperties: false
    properties:
      diagnostic: {description: The whole name of the status., $ref: "#/definitions/name"}
      hardware_id: {description: Where several robots use that name., $ref: "#/definitions/name"}
      level: {description: The least level that counts., enum: [warn, error], default: error}
      topic: {default: /diagnostics, $ref: "#/definitions/ros_name"}
      debounce: {description: How long the level must last., $ref: "#/definitions/seconds"}
      kind: {enum: [runaway, silent, stuck]}
      event: {description: The command or reading that has failed., $ref: "#/definitions/name"}
  point: {description: "[x, y], in metres.", type: array, items: {type: number}, minItems: 2, maxItems: 2}
