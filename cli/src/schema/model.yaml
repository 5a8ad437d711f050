title: Regroup model file
type: object
additionalProperties: false
properties:
  regroup: {description: The format's version., const: 1}
  name: {description: The automaton's name., $ref: "#/definitions/name"}
  automata:
    description: Several automata, by name.
    type: object
    additionalProperties:
      type: object
      additionalProperties: false
      properties:
        regroup: false
        name: false
        automata: false
        <<: &automaton
          role: {enum: [plant, spec, supervisor, property]}
          initial: {description: The state in which it starts., $ref: "#/definitions/name"}
          initials: {description: Any number of initial states., $ref: "#/definitions/names"}
          states: {$ref: "#/definitions/states"}
          sequence: {description: Events that happen once., $ref: "#/definitions/names"}
          cycle: {description: Events that repeat., $ref: "#/definitions/names"}
          branches:
            description: Further transitions, each [state, event, next state].
            type: array
            items: {type: array, items: {$ref: "#/definitions/name"}, minItems: 3, maxItems: 3}
          marked: {description: The marked states., $ref: "#/definitions/names"}
          unsafe: {description: The states to avoid., $ref: "#/definitions/names"}
          alphabet: {description: Events besides those on transitions., $ref: "#/definitions/names"}
          controllable: {description: The events that can be prevented., $ref: "#/definitions/names"}
          unobservable: {description: The events that are never seen., $ref: "#/definitions/names"}
  <<: *automaton
