"""Events in Avro, Protobuf and JSON Schema, whose schemas are in a Schema Registry."""
