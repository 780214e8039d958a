asyncapi: 3.0.0
info:
  title: Gig Matcher
  version: 1.0.0
  description: >-
    What a node reads and writes. --prefix replaces "matcher" in the topics' names.
    The topics matcher.plans and matcher.state are internal.
defaultContentType: application/json

channels:
  events:
    address: matcher.events
    description: >-
      Key a record by its market. Order holds among events first written to the same partition.
      An id sent again for the same market is dropped.
    messages:
      event:
        payload: {$ref: event.schema.json}
        examples:
          - payload: {id: a1, market: starter, type: data-analyst, worker: u42}
          - payload: {event: declined, id: d1, market: starter, arrival: a1, task: sales-report}
  assignments:
    address: matcher.assignments
    description: >-
      One decision for each arrival, and the releases of its assignments, keyed by market.
      Consumers must set isolation.level=read_committed.
    messages:
      assignment:
        payload: {$ref: assignment.schema.json}
        examples:
          - payload: {event: released, arrival: a1, market: starter, task: sales-report, reason: declined}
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
