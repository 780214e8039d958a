asyncapi: 3.0.0
info:
  title: Gig Matcher
  version: 1.1.0
  description: >-
    What a node reads and writes. --prefix replaces "matcher" in the topics' names.
    The topics matcher.plans and matcher.state are internal.
defaultContentType: application/json

channels:
  events:
    address: matcher.events
    description: >-
      Key a record by its market. Order holds among events first written to the same partition.
      An id sent again for the same market is dropped. task_updated, pinned and left need a market
      of edition 2. So do cancel, places, roles, times and waits, which edition 1 ignores.
    messages:
      event:
        payload: {$ref: event.schema.json}
        examples:
          - payload: {id: a1, market: starter, type: data-analyst, worker: u42}
          - payload: {event: declined, id: d1, market: starter, arrival: a1, task: sales-report}
          - name: arrivalThatWaits
            payload:
              id: a2
              market: events
              worker: ann
              skills: [waiter]
              place: {lat: 45.75, lon: 4.85}
              radius_km: 15
              attributes: {rating: 4.7}
              wait: 7200
          - name: taskWithRoles
            payload:
              event: task_opened
              id: e1
              market: events
              task:
                id: wedding
                place: {lat: 45.76, lon: 4.83}
                starts: "2030-05-17T17:00:00+02:00"
                ends: "2030-05-17T23:00:00+02:00"
                roles:
                  - {id: waiter, capacity: 4, value: 10, requires: [waiter]}
                  - {id: lead, value: 25, where: {rating: {min: 4.5}}}
          - payload: {event: pinned, id: p1, market: events, task: wedding, role: lead, worker: bo}
          - payload: {event: accepted, id: e2, market: events, arrival: p1, task: wedding}
          - payload: {event: task_updated, id: e3, market: events, task: {id: gala, capacity: 3, value: 8}}
          - payload: {event: left, id: e4, market: events, arrival: a2}
          - payload: {event: task_closed, id: e5, market: events, task: wedding, cancel: true}
  assignments:
    address: matcher.assignments
    description: >-
      One decision for each arrival, and the releases of its assignments, keyed by market. In
      edition 2 also assigned, for a pin or an arrival that waited, and wait_ended.
      Consumers must set isolation.level=read_committed.
    messages:
      assignment:
        payload: {$ref: assignment.schema.json}
        examples:
          - payload: {event: released, arrival: a1, market: starter, task: sales-report, reason: declined}
          - payload:
              event: decision
              arrival: a2
              market: events
              type: null
              worker: ann
              tasks: []
              reason: waiting
              policy: greedy
              plan: 5d41402abc4b2a76
          - payload:
              event: assigned
              arrival: a2
              market: events
              type: null
              worker: ann
              tasks: [{task: wedding, role: waiter, gain: 10, covers: []}]
              policy: greedy
              plan: 5d41402abc4b2a76
              time: 1905240000
          - payload: {event: wait_ended, arrival: a3, market: events, reason: timeout, time: 1905247200}
          - payload:
              event: released
              arrival: a2
              market: events
              task: wedding
              role: waiter
              reason: task_cancelled
              time: 1905250000
  deadLetters:
    address: matcher.dead-letters
    description: >-
      Events that could not be served, with their original bytes.
      Consumers must set isolation.level=read_committed.
    messages:
      deadLetter:
        payload: {$ref: dead-letter.schema.json}

operations:
  receiveEvents:
    action: receive
    channel: {$ref: "#/channels/events"}
  sendAssignments:
    action: send
    channel: {$ref: "#/channels/assignments"}
  sendDeadLetters:
    action: send
    channel: {$ref: "#/channels/deadLetters"}
