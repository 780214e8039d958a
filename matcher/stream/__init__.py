"""Everything that touches Kafka: the only importer of Faust."""
