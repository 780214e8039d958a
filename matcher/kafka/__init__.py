"""Talking to Kafka: connections, topics, transactions and record batches."""
